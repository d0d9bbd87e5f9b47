"""The wording of findings about the fit and its null."""

_PLAIN = "--engine bh --null theoretical"
# No advice to trust N(0, 1) goes without its condition: where it is wrong, it does great harm.
_IF_VALID = "if you know that the p-values are valid, with no hidden batches or correlated cases"
_THEORY = (
    "--null theoretical is safe only if you know that N(0, 1) is the true null, with no hidden "
    "batches or correlated cases."
)
_TIES = (
    "{cases} tie exactly with many others, most often at {value:.4g}, as untestable cases do. "
    "They get answers, but are left out of the fit, which they would distort."
)
_COARSE = (
    ", as p-values from few permutations do. Check that this is the right column. "
    f"Local false discovery rates assume continuous scores; {_PLAIN} does not, and is "
    f"safe {_IF_VALID}."
)

WORDING = {
    "ties": "{cases} tie exactly with many others, as untestable ones do, and stay out of the fit.",
    "many_ties": f"{_TIES} For discrete tests use {_PLAIN}, {_IF_VALID}.",
    "few_cases": "There are only {size} cases. Learning from the others takes a few hundred, "
    "so treat the answers as rough.",
    "correlated": "The noise is correlated across {names}, so the curves are fitted to "
    "{patches:,} nearly independent patches.",
    "correlation_ignored": "The noise is correlated across {names}, but the LP model and the test "
    "of homogeneity take the cases to be independent, and so take patches of noise for structure. "
    "The default model of discover and estimate allows for it.",
    "censored": "Many one-sided p-values are exactly 1, as discrete tests give, so the other side "
    f"of the null cannot be fitted. Use {_PLAIN}, {_IF_VALID}.",
    "coarse_zeros": "Some p-values are 0 though the others are coarse, as from few permutations. "
    "Such a 0 only means less than 1/B, but counts here as certain: use (b + 1)/(B + 1).",
    "few_values": "The scores take only {distinct} different values" + _COARSE,
    "tied_at_top": "{top:,} cases tie at the strongest score" + _COARSE,
    "off_center": "The effects are not centred on 0, so {label} mostly reflects the standard "
    "error, and the error rate may not hold. Subtract the typical effect first.",
    "no_peak": "The scores have no single central peak that holds most cases, so an estimated "
    "null is arbitrary. "
    f"If they mix kinds of case, give the kind with --x. {_THEORY}",
    "absurd_list": "The estimated null is so narrow that it would select p = {p:.2g}. That "
    "happens with discrete tests, adjusted p-values and rows that nearly repeat. Give raw "
    f"p-values and unrelated rows, or use {_PLAIN} {_IF_VALID}.",
    "collapse": "Where the estimated null is narrowest it leaves out much of the data, as happens "
    "with scores from small counts. Leave out the cases with the smallest counts, or the "
    "covariate that marks them.",
    "against_theory": "The middle of the standardised scores (median {center:z.2f}, sd {sd:.2f}) "
    "is far from N(0, 1). Unless you know that many cases have effects, the null is wrong and many "
    "discoveries are false. An empirical null allows for that, where one can be fitted.",
    "far_below_bh": "Plain BH selects {bh:,}, and this list has {found:,}: the empirical null "
    "accounts for the rest. If the scores come from a valid test on replicates, --null bounded "
    "keeps that test's own null, and so does not take real effects for noise.",
    "shift_costs": "Plain BH selects {bh:,}, and this list has {found:,}: the scores have a common "
    "shift (median {median:z.2f}), which in a normalised table is taken for an artefact. If you "
    "know that most cases truly change in that direction, --null theoretical counts the shift as "
    "an effect.",
    "common_shift": "The scores have a common shift (median {median:z.2f}), which counts as real "
    "effects. If it may be an artefact, --null relevant asks which cases differ from the rest.",
    "hidden_factor": "The scores are {width:.1f} times as wide as their null, with short tails. A "
    "hidden factor such as a batch gives that pattern, and so can effects in most cases. If it is "
    "a hidden factor, many of the {found:,} discoveries are false, as they would be by BH. "
    "--null relevant counts the extra width as noise{left}.",
    "missed_covariate": "The middle of the scores still changes with {name} after the null is "
    "taken out, so the error rate may not hold. The default learner and null follow it best.",
    "not_normal": "The middle of the scores is far from normal, and from any null that could be "
    "fitted, so the error rate may not hold. Convert them to z-scores, or pass them with --p, "
    "or with --t and --df.",
}
