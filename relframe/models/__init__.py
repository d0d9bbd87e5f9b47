"""The models of relevance. Each is a function of (Cases, Design, FitOptions) to a `Relevance`.

`two_groups` is the default, `lp` is the paper's, and `normal_means` serves effects with standard
errors. `fitting` lists them, and `curves` lets any learner fit their curves over x.
"""
