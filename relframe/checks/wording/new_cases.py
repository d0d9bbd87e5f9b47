"""The wording of findings about new cases."""

WORDING = {
    "outside_reference": "{name} is outside the reference's range in {cases}. The fit at the "
    "nearest end of that range is used, and may not hold there.",
    "unseen_label": "In the reference, {text}",
    "unlike_reference": "The new cases do not resemble the reference: the distributions of their "
    "scores, given the covariates, are {distance:.0%} apart. The reference's error rate and "
    "intervals may not hold for them. If there are a few hundred or more, analyse them by "
    "themselves.",
}
