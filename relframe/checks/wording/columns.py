"""The wording of findings about the columns."""

_WHOLE_OR_BH = (
    "Use the whole table, or for BH's list give discover --tests N, the number of tests made."
)

WORDING = {
    "logarithms": "{name} is not between 0 and 1: {share:.0%} of its values are {where}. Give "
    "p-values, not their logarithms; −log₁₀ p goes with --neglog10p.",
    "out_of_range": "{name} is not between 0 and 1: {share:.0%} of its values are {where}, so it "
    "does not hold p-values. Check the column.",
    "smaller_tail": "The p-values in {name} end at 0.5, so each seems to be the smaller tail of "
    "its test, which is half the two-sided p-value. Double them, or give the test statistic. If "
    "the table was filtered at 0.5 instead, use the whole table.",
    "isolated_zeros": "{name} is exactly 0 in {zeros:,} of the {rows:,} rows examined, but the "
    "next smallest value is {next:.2g}. Those rows count as the strongest cases. If 0 stands for "
    "a test that was not made, leave those cells empty.",
    "uncorrected": "The p-values in {name} are far smaller than the table's own in {own}, which "
    "are from {test}. Without that correction, null cases look like signals: use {right}.",
    "cut_on_adjusted": "No value of {name} is above {most:.2g}, so this table seems filtered to "
    "its hits. " + _WHOLE_OR_BH,
    "wrong_sign": "{note} in {rows}, so it is not what it was taken for. Check the column.",
    "outside": "In {rows}, {note}. Check that all three are on one scale.",
    "not_a_number": "{note} in {rows}. Check the column, and --decimal.",
    "no_rows": "The table has no rows. If no test was a hit, there is nothing to list.",
    "no_answer": "No row has an answer: {reasons}.",
    "unanswered": "{rows} without an answer. The note column says: {reasons}.",
    "strongest_lost": "The rows that are left out include {lost} of the {top} with the largest "
    "scores: {reasons}. Check them, as the strongest cases may be among them.",
    "noted": "Some rows have a note. The note column says: {reasons}.",
    "left_out": "{rows} could not be used as given: {reasons}.",
    "renamed": "The input already has {old}; see {new} for the new values.",
    "circular_covariate": "The covariate {name} is a function of the score, as its own p-value "
    "is. A covariate must be known apart from the score; leave it out.",
    "one_sign": "Every sign in {name} is the same. Give a column that is negative for negative "
    "effects, such as a log fold change, or a ratio with --ratio. If only one direction was "
    "kept, use the whole table.",
    "only_hits": "No p-value is above {most:.2g}, so this table seems filtered to its hits. "
    + _WHOLE_OR_BH,
    "winners": "Hardly any effect lies within {least:.1f} standard errors of 0, and they start "
    "more abruptly than noise allows, as when each row is the best of many tests. Such winners all "
    "look real, so do not trust these estimates or lfsr: give every test that was made.",
    "mostly_winners": "The number of cases jumps at {cut:.1f} standard errors from 0, more "
    "abruptly than noise allows, so many seem to have been kept for being significant. Such "
    "winners look real even if they are not, so do not trust these answers: give every test that "
    "was made.",
    "filtered": "No score is nearer to 0 than {least:.3g}, so this table seems filtered to its "
    "hits, and has no valid error rate. " + _WHOLE_OR_BH,
    "filtered_on_effect": "No {name} is nearer to 0 than {least:.3g}, so this table seems "
    "filtered on fold change or effect size, which makes null cases look like signals. "
    + _WHOLE_OR_BH,
    "adjusted": "{name} looks like adjusted p-values, which give meaningless answers. Use {use}.",
    "caveat": "{text}",
    "misnamed": "The statistic ({flags}) disagrees with the table's own p-values in {p}. "
    "With {right} it agrees: use that.",
    "disagrees": "The statistic ({flags}) disagrees with the table's own p-values in {p}{test}, "
    "so the answers may not mean what you expect. {advice}",
    "shrunken": "The effects and standard errors ({flags}) disagree with the table's own p-values "
    "in {p}. If they are already shrunk, the intervals are far too narrow: give the unshrunken "
    "estimates.",
    "unlogged_error": "{se} is on the scale of {name} itself, not of its logarithm. Use {right}.",
    "variance_as_error": "{name} looks like variances, but is read as standard errors. If it holds "
    "variances, every answer is wrong: give it with --variance in place of --se.",
    "error_as_variance": "{name} is named like standard errors, but is read as variances. If it "
    "holds standard errors, every answer is wrong: give it with --se in place of --variance.",
    "one_signed": "The values of {name} have one sign and pile up at 0, so they are not z-scores. "
    "Give χ² with --chisq, −log₁₀ p with --neglog10p, and p-values with --p.",
    "one_sided": "The p-values in {p} are small for one sign only, so they are one-sided. Give "
    "them as {right}, with no sign.",
    "more_degrees": "Few values of {name} are near 0 for a χ² on 1 degree of freedom, which is "
    "assumed. If it has more, give --df.",
    "unlogged_ratio": "{name} looks like a ratio, for which no effect means 1 and not 0. If it is "
    "one, give it with --ratio.",
    "other_options": "The p-values in {p} are from {test}. Read otherwise than with {right}, they "
    "may give a wrong list.",
    "repeats": "The table seems to stack several contrasts, told apart by {across}, and they are "
    "pooled here: the error rate holds for no single one. Analyse each by itself, as discover and "
    "estimate do with {by}.",
    "repeats_unexplained": "Each case in {id} has several rows, and no column tells them apart. If "
    "they are different contrasts, add a column that says which, and give it with --by.",
}
