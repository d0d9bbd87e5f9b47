"""The message for each finding, by its code. docs/warnings.md explains them."""

from relframe.checks.wording import columns, counts, fit, new_cases

WORDING = columns.WORDING | counts.WORDING | fit.WORDING | new_cases.WORDING
