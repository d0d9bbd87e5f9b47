"""Smooth noise is no signal, and a compact signal is no local null."""

import numpy as np
import pandas as pd
import pytest

import relframe
from relframe.core.cases import Cases
from relframe.models.correlation import find_correlation
from relframe.models.crossfit import HeldOut, Runs
from relframe.models.neighbours import Grid, _evidence
from tests.benchmarks.designs import DESIGNS, covariates
from tests.benchmarks.maps import AXES, hill_map, measure, smooth_map, smooth_noise
from tests.support import discover, quietly, slow, table

SMALL = (26, 26, 24)


def cases_of(z, **columns):
    frame = pd.DataFrame(columns)
    frame = frame.astype({name: float for name in frame if frame[name].dtype.kind in "ib"})
    return Cases(frame, np.asarray(z), np.ones(len(z))).in_canonical_order()


def test_the_design_effect_is_that_of_the_smoothing():
    study = smooth_map(0, 3, count=0)
    decoys = dict(zip("abcd", np.random.default_rng(0).random((4, len(study))), strict=True))
    found = find_correlation(cases_of(study.z, **study[AXES], **decoys))
    assert found.space == tuple(AXES)
    assert found.is_plain
    assert found.design_effect == pytest.approx((2 * np.pi * (3 / 2.355) ** 2) ** 1.5, rel=0.3)


def test_scattered_points_and_chromosomes_are_spaces_too():
    rng = np.random.default_rng(0)
    points = 100 * rng.random((2, 3000))
    z = smooth_noise(rng, (100, 100), 6)[tuple(points.astype(int))]
    assert find_correlation(cases_of(z, east=points[0], north=points[1])).space == ("east", "north")
    scan = {"chr": np.repeat([*"abcdefghij"], 400), "bp": rng.random((10, 400)).cumsum(1).ravel()}
    found = find_correlation(cases_of(smooth_noise(rng, (4000,), 8), **scan))
    assert (found.space, found.is_plain) == (("chr", "bp"), True)


@pytest.mark.parametrize("name", ["wave", "hill", "disc", "sudden", "batches", "nested", "small"])
def test_trends_and_batches_are_not_taken_for_correlation(name):
    for seed in range(3):
        study = DESIGNS[name](np.random.default_rng(seed))[0]
        assert find_correlation(cases_of(study.z, **study[covariates(study)])).space == ()


def test_numbered_batches_factors_and_sparse_counts_are_no_maps():
    rng = np.random.default_rng(0)
    batch, noise = np.arange(4096) // 32, rng.standard_normal(4096)
    assert not find_correlation(cases_of(noise + rng.standard_normal(128)[batch], x=batch)).space
    factors = dict(zip("abc", np.indices((8, 8, 8)).reshape(3, -1), strict=True))
    assert not find_correlation(cases_of(noise[:512], **factors)).space
    counts = dict(zip("abc", rng.integers(100, size=(3, 400)), strict=True))
    assert not find_correlation(cases_of(noise[:400], **counts)).space


def test_tied_scores_are_no_correlation():
    rng = np.random.default_rng(0)
    z = rng.standard_normal(2000) * (rng.random(2000) < 0.3)
    cases = Cases(pd.DataFrame({"x": rng.random(2000)}), z, np.ones(2000))
    assert not find_correlation(cases.in_canonical_order()).space


def test_a_few_rows_that_nearly_repeat_are_noticed_but_do_not_void_a_guarantee():
    rng = np.random.default_rng(0)
    copies = np.where(rng.random(3000) < 0.02, 10, 1)
    x, z = (np.repeat(each, copies) for each in (rng.random(3000), rng.standard_normal(3000)))
    found = find_correlation(cases_of(z + 0.01 * rng.standard_normal(len(z)), x=x))
    assert (found.space, found.is_plain) == (("x",), False)


class Nearest:
    """Follows every row that it is shown."""

    def fit(self, design, responses, weights):
        self.x, self.y = design[:, 0], responses
        return self

    def predict(self, design):
        return self.y[np.abs(design - self.x).argmin(axis=1)]


def test_a_curve_is_kept_only_as_far_as_other_patches_bear_it_out():
    x, noise = np.linspace(0, 1, 400)[:, None], np.random.default_rng(0).standard_normal((400, 1))
    centers = np.arange(0, 400, 2)
    learner = HeldOut(Nearest(), Runs(centers, centers[:, None], centers % 4 == 2))
    assert np.ptp(learner.fit(x, noise).predict(x)) == 0
    assert np.abs(learner.fit(x, 30 * x + noise).predict(x) - 30 * x).mean() < 1


def test_a_curve_that_other_patches_predict_exactly_is_kept_whole():
    x, centers = np.repeat([0.0, 1.0], 200)[:, None], np.arange(0, 400, 2)
    learner = HeldOut(Nearest(), Runs(centers, centers[:, None], centers % 4 == 2))
    assert np.array_equal(learner.fit(x, 1000 * x).predict(x), 1000 * x)


def test_the_neighbours_evidence_is_independent_of_a_voxels_own_noise():
    study = smooth_map(0, 4, count=0)
    cases = cases_of(study.z, **study[AXES])
    grid = Grid.of(cases, AXES)
    u = _evidence(grid, cells := grid.cells(cases.covariates), cases.z, width=3)[cells]
    assert abs(np.corrcoef(u, cases.z)[0, 1]) < 0.1


@pytest.mark.parametrize(("fwhm", "null"), [(2, "relevant"), slow(4, "bounded")])
def test_blobs_are_found_with_more_power_than_bh(fwhm, null):
    studies = (smooth_map(seed, fwhm, count=2, shape=SMALL) for seed in range(2))
    means = pd.DataFrame([measure(study, null=null) for study in studies]).mean()
    assert means.fdp <= 0.11
    assert means.power > 1.15 * means.bh_power


@pytest.mark.parametrize("null", [slow("relevant"), "bounded", slow("theoretical")])
def test_smooth_noise_seldom_gives_a_list(null):
    studies = (smooth_map(seed, 4, count=0, shape=SMALL) for seed in range(5))
    assert sum(measure(study, null=null).fdp for study in studies) <= 1


@pytest.mark.parametrize("fwhm", [slow(0.01), 2])
def test_a_large_activation_is_no_local_null(fwhm):
    study = smooth_map(0, fwhm, count=2, radius=9, effect=5, shape=SMALL)
    rows = discover(study, z="z", x=AXES, null="bounded").table
    assert rows.discovery[rows.theta > 0].mean() > 0.95
    assert (rows.z[rows.discovery].abs() < 1.8).mean() < 0.005


def test_a_broad_trend_in_smooth_noise_is_still_learned():
    found = discover(hill_map(0, count=0), z="z", x=["i", "j"])
    distance = np.hypot(found.table.i - 60, found.table.j - 60)
    means = found.table.null_mean
    assert means[distance < 15].mean() - means[distance > 60].mean() > 1.5
    assert "correlated across i, j" in found._input_facts[0]


@pytest.mark.slow
def test_dti_still_rises_toward_the_front():
    rows = discover(table("data/dti.csv"), z="z", x=["coordx", "coordy", "coordz"]).table
    assert rows.null_mean[rows.coordx.between(55, 65)].mean() > 0.3
    assert rows.null_mean[rows.coordx < 30].mean() < -0.2


def test_a_map_too_large_to_fit_whole_still_uses_all_its_neighbours():
    study = smooth_map(0, 2, shape=(38, 38, 38))
    result = measure(study)
    assert result.fdp <= 0.11
    assert result.power > 1.25 * result.bh_power


def test_methods_that_need_independence_say_so():
    study = smooth_map(0, 2, count=0, shape=(16, 16, 16))
    with pytest.raises(relframe.DataError, match="correlated across i, j, k"):
        discover(study, z="z", x=AXES, guarantee=True)
    diagnosis = quietly(relframe.diagnose, study, z="z", x=AXES)
    assert any("take patches of noise for structure" in text for text in diagnosis.warnings)
