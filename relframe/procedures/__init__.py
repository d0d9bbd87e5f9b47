"""One procedure for each question. Each owns its rule, its checks and its wording."""
