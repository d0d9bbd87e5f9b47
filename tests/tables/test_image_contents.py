"""An image is read as what its header says it holds, and only where it holds something."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from scipy import special

import relframe
from relframe.inputs.background import find_foreground
from relframe.inputs.voxels import table_of_voxels
from tests.support import cli, cli_json

pytestmark = pytest.mark.usefixtures("without_side_counts")

SHAPE = (16, 18, 14)
BRAIN = np.pad(np.ones((12, 14, 10), dtype=bool), 2)
PEAK = np.s_[6:9, 6:9, 6:9]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noise():
    return np.random.default_rng(0).normal(size=SHAPE) * BRAIN


def saved(name, values=None, intent="none", description="", labels=None, dtype=np.float32):
    image = nibabel.Nifti1Image(noise() if values is None else values, np.eye(4), dtype=dtype)
    image.header.set_intent(intent)
    image.header["descrip"] = description.encode()
    if labels:
        text = f'<AFNI_atr\n ni_type="String"\n atr_name="BRICK_LABS" >\n "{labels}"\n</AFNI_atr>'
        image.header.extensions.append(nibabel.nifti1.Nifti1Extension(4, text.encode()))
    nibabel.save(image, name)
    return name


def read(path, **parts):
    return table_of_voxels(path, parts, None, False)


@pytest.mark.parametrize(
    ("name", "header", "message"),
    [
        ("a.nii", {"intent": "estimate"}, "holds effects.*--variance"),
        ("a.nii", {"description": "Contrast 1: faces"}, "holds effects"),
        ("a.img", {"description": "SPM contrast - 2: faces"}, "holds effects"),
        ("a.nii", {"description": "spm_spm:beta (0001) - faces"}, "holds effects"),
        ("a.nii", {"description": "effect_size of contrast [1.]"}, "holds effects"),
        ("a.nii", {"labels": "faces#0_Coef"}, "holds effects"),
        ("a.nii", {"description": "effect_variance of contrast a"}, "'variance'"),
        ("a.nii", {"description": "stat of contrast [1.]"}, "t map.*--df"),
        ("a.nii", {"description": "all of contrast [1.]"}, "does not say which.*--df"),
        ("sub-1_stat-t_statmap.nii.gz", {"description": "all of contrast a"}, "t map.*--df"),
        ("group_tstat1.nii.gz", {}, "By its name.*t map"),
        ("cope1.nii.gz", {}, "By its name.*effects"),
        ("varcope1.nii.gz", {"intent": "estimate"}, "'variance'"),
        ("group_tfce_corrp_tstat1.nii.gz", {}, "1 − p"),
    ],
)
def test_a_map_that_is_not_z_is_not_read_as_z(name, header, message):
    with pytest.raises(relframe.RelframeError, match=message):
        read(saved(name, **header))
    assert "z" in read(name, z=name)[0]


@pytest.mark.parametrize(
    ("name", "header", "parts", "role"),
    [
        ("a.nii", {"description": "z_score of contrast a"}, {}, "z"),
        ("a.nii", {"description": "p_value of contrast a"}, {}, "p"),
        ("a.nii", {"description": "stat of contrast a"}, {"df": 9}, "t"),
        ("a.nii", {"description": "all of contrast a"}, {"df": 9}, "t"),
        ("sub-1_stat-z_statmap.nii", {"description": "all of contrast a"}, {}, "z"),
        ("tstat1.nii", {"intent": "z score"}, {}, "z"),
        ("cope1_zstat1.nii", {}, {}, "z"),
        ("telescope1.nii", {}, {}, "z"),
    ],
)
def test_the_header_comes_before_the_name(name, header, parts, role):
    assert read(saved(name, **header), **parts)[1][role] == role


@pytest.mark.parametrize("sd", [0.1, 2])
@pytest.mark.parametrize("header", [{"intent": "estimate"}, {"description": "all of contrast a"}])
def test_variances_are_not_taken_for_standard_errors(sd, header):
    effect = saved("b.nii", sd * noise(), **header)
    variance = saved("v.nii", sd**2 * BRAIN, **header)
    root = saved("s.nii", sd * BRAIN, **header)  # it kept the header of the variances
    with pytest.raises(relframe.UsageError, match="--variance in place of --se"):
        read(effect, se=variance)
    assert "--df N" in read(effect, variance=variance)[2].caveats[0]
    plain = "--df", 20, "--engine", "bh", "--null", "theoretical"
    by_root, by_variance = (
        cli_json("discover", effect, *errors, *plain)["top"]
        for errors in (("--se", root), ("--variance", variance))
    )
    assert [row["p_relevant"] for row in by_variance] == pytest.approx(
        [row["p_relevant"] for row in by_root], rel=1e-4
    )


def test_a_t_map_takes_no_errors():
    with pytest.raises(relframe.UsageError, match="only effects take errors"):
        read(saved("a.nii", description="SPM{T_[9.0]}"), se=saved("s.nii", 1.0 * BRAIN))


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Spm2AnalyzeImage])
def test_a_header_and_its_image_are_read_by_either_name(kind):
    image = kind(noise(), np.eye(4))
    image.header["descrip"] = b"SPM{T_[12.0]} - contrast 1: faces"
    image.to_filename("map.img")
    for name in ("map.hdr", "map.img"):
        table, parts, _ = read(name)
        assert (parts["df"], table.t.tolist()) == (12, noise()[BRAIN].tolist())
    assert cli("discover", "map.hdr", "--engine=bh", "-o", "found.nii").exit_code == 0
    assert nibabel.load("found.nii").shape == SHAPE
    for lost, given in ("map.img", "map.hdr"), ("map.hdr", "map.img"):
        image.to_filename("map.img")
        Path(lost).unlink()
        with pytest.raises(relframe.UsageError, match=lost):
            read(given)


def test_an_afni_bucket_is_refused_with_its_sub_bricks():
    values = np.stack([noise()] * 2, axis=-1)[:, :, :, None]
    with pytest.raises(relframe.DataError, match=r"AFNI bucket.*\[1\] a#0_Tstat.*3dbucket"):
        read(saved("stats.nii", values, labels="a#0_Coef~a#0_Tstat"))


def test_a_background_that_is_not_zero_is_left_out():
    scaled = saved("a.nii", noise() + 0.3 * BRAIN, dtype=np.int16)
    assert nibabel.load(scaled).get_fdata()[0, 0, 0] != 0
    for name in scaled, saved("b.nii", np.where(BRAIN, noise(), -999)):
        assert len(read(name)[0]) == pytest.approx(BRAIN.sum(), abs=2)
    mask = saved("mask.nii", BRAIN * (noise() > -3) * (5 + noise()) - 1.0 * (noise() < -3))
    nibabel.save(nibabel.Nifti1Image(nibabel.load(mask).get_fdata(), np.eye(4), dtype="i2"), mask)
    assert len(table_of_voxels(scaled, {}, mask, False)[0]) == BRAIN.sum()
    whole_box = np.random.default_rng(0).normal(size=SHAPE).round(1) + 0.05
    assert find_foreground(whole_box, False)[0].all()


def p_map(background=0.0):
    p = np.where(BRAIN, 2 * special.ndtr(-np.abs(noise())), background)
    p[PEAK] = 0
    return p


@pytest.mark.parametrize("background", [1, np.nan])
def test_p_of_zero_is_no_background_where_something_else_is(background):
    inside, _, warnings = find_foreground(p_map(background), True)
    assert np.array_equal(inside, BRAIN)
    assert not warnings


def test_enclosed_p_values_of_zero_are_listed():
    p = p_map()
    p[3, 3, 3] = 1e-8
    saved("p.nii", p)
    facts = cli_json("discover", "p.nii", "--p", "p.nii", "-o", "found.nii")
    assert nibabel.load("found.nii").get_fdata()[PEAK].all()
    assert any("encloses 27 voxels" in text for text in facts["warnings"])


def test_a_hole_in_the_mask_is_told_from_a_peak():
    p = p_map()
    assert not find_foreground(p, True)[0][PEAK].any()  # nothing else is significant
    p[3, 3, 3], p[5:11, 5:11, 5:10] = 1e-8, 0
    assert not find_foreground(p, True)[0][PEAK].any()  # it is too large, with noise around it
    p[4:12, 4:12, 4:11] *= 1e-6
    assert find_foreground(p, True)[0][PEAK].all()


def test_a_peak_that_may_run_into_the_background_gets_a_warning():
    p = p_map()
    p[2, 5, 5] = 1e-30
    assert "may be left out" in find_foreground(p, True)[2][-1]
