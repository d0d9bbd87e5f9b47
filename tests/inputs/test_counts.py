"""Tables of counts are recognised, and their flaws are named."""

import numpy as np
import pandas as pd
import pytest

import relframe
from tests.support import estimate

HOSPITALS = relframe.simulate("hospitals", n=60)
Y, N = HOSPITALS.deaths, HOSPITALS.patients
EXPECTED, PERCENT = 0.1 * N + 0.03, (100 * Y / N).round(1)
COUNTS = {"events": "deaths", "trials": "patients"}


@pytest.mark.parametrize(
    ("columns", "role"),
    [
        ({"Number of deaths": Y, "patients": N}, "trials"),
        ({"Clicks": Y, "Impressions": N, "CTR": (Y / N).round(3)}, "trials"),
        ({"H": Y, "AB": N, "AVG": (Y / N).round(3)}, "trials"),
        ({"back": Y, "sent home": N, "pct": PERCENT.astype(str) + "%"}, "trials"),
        ({"y": Y, "m": N, "rate": Y / N, "lower": Y / N - 0.1, "upper": Y / N + 0.1}, "trials"),
        ({"cases": Y, "population": 100 * N, "per 100k": 10 * PERCENT}, "exposure"),
        ({"falls": Y, "bed_days": N, "rate": 10 * PERCENT}, "exposure"),
        ({"deaths": Y, "expected": EXPECTED, "patients": N, "SMR": Y / EXPECTED}, "exposure"),
    ],
    ids=lambda each: " ".join(each) if isinstance(each, dict) else each,
)
def test_plain_names_or_a_rate_beside_them_need_no_options(columns, role):
    options = estimate(pd.DataFrame(columns)).options
    assert [options["events"], options[role]] == list(columns)[:2]


def test_two_readings_are_both_offered():
    with pytest.raises(relframe.RelframeError, match=r"(?s)--trials patients.*--exposure expected"):
        estimate(HOSPITALS.assign(expected=EXPECTED))


def test_an_impossible_row_gets_a_note_and_changes_no_other():
    flawed = pd.DataFrame({"deaths": [9, -1, 0, np.nan, 1], "patients": [8, 8, 0, 8, -8]})
    table = estimate(pd.concat([flawed, HOSPITALS[["deaths", "patients"]]])).table
    assert table.note[:5].tolist() == [
        "deaths is above patients",
        "deaths is negative",
        "patients is 0, so there is no rate",
        "deaths is missing",
        "patients is negative",
    ]
    assert table.posterior_mean[:5].isna().all()
    np.testing.assert_allclose(table.posterior_mean[5:], estimate(HOSPITALS).table.posterior_mean)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"deaths": Y / N}, "probably a rate"),
        ({"deaths": Y.where(Y.index > 0, 2.5)}, "not whole numbers"),
        ({"patients": N + 0.5}, "with --exposure"),
        ({"deaths": N, "patients": Y}, "swapped"),
        ({"deaths": 0}, "No case has an event"),
        ({"deaths": N}, "Every trial is an event"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_counts_is_refused_with_the_likely_cause(changes, cause):
    with pytest.raises(relframe.DataError, match=cause):
        estimate(HOSPITALS.assign(**changes), **COUNTS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 15}, "for 15%, give 0.15"),
        ({"null": "theoretical"}, "leave out --null theoretical"),
        ({"finite_bayes": 5}, "leave out --finite-bayes"),
        ({"exposure": "patients"}, "--events with --trials or --exposure"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, message):
    with pytest.raises(relframe.UsageError, match=message):
        estimate(HOSPITALS, **COUNTS, **options)
