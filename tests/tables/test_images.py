"""An image in gives an image out."""

import gzip
import struct
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import relframe
from tests.benchmarks.maps import smooth_noise
from tests.support import cli, cli_json, discover, estimate, published

SHAPE = (16, 18, 14)
AFFINE = np.array([[-2, 0, 0, 15], [0, 2, 0, -20], [0, 0, 3, -9], [0, 0, 0, 1.0]])


def image(values, affine=AFFINE):
    return nibabel.Nifti1Image(np.asarray(values, np.float32), affine)


@pytest.fixture
def scores(tmp_path, monkeypatch):
    """In z.nii.gz: two cubes of opposite signs that touch, and a border of 0 and NaN."""
    monkeypatch.chdir(tmp_path)
    z = smooth_noise(np.random.default_rng(0), SHAPE, 2)
    z[3:8, 4:9, 4:9] += 8
    z[8:11, 4:7, 4:7] -= 8
    z[5, 6, 7], z[0], z[:, 0] = 15, 0, np.nan
    saved = image(z)
    saved.set_sform(AFFINE, "mni")
    saved.header.set_intent("z score")
    saved.to_filename("z.nii.gz")
    return z


def test_an_image_needs_no_options_and_comes_back_on_its_grid(scores):
    facts = cli_json("discover", "z.nii.gz", "-o", "found.nii.gz")
    back = nibabel.load("found.nii.gz")
    assert (back.shape, back.header["sform_code"], back.header["intent_code"]) == (SHAPE, 4, 0)
    assert np.array_equal(back.affine, AFFINE)
    assert back.get_fdata().sum() == facts["discoveries"]
    assert back.get_fdata()[np.abs(scores) > 5].all()
    assert facts["n"] == 15 * 17 * 14
    assert "--x i --x j --x k --null bounded" in " ".join(facts["summary"])
    first, second = facts["top"][:2]
    assert [first[name] for name in ("x_mm", "y_mm", "z_mm", "z")] == [5, -8, 12, 15]
    assert first["voxels"] >= 125 > second["voxels"] >= 27
    assert second["z"] < 0


def test_a_table_has_a_row_for_each_voxel_of_the_mask(scores):
    mask = np.zeros(SHAPE)
    mask[1:, :, 2:] = 1
    image(mask).to_filename("mask.nii")
    image(np.indices(SHAPE)[1] // 6).to_filename("atlas.nii")
    arguments = "--mask", "mask.nii", "--categorical", "atlas.nii"
    assert cli("discover", "z.nii.gz", *arguments, "-o", "found.csv").exit_code == 0
    rows = pd.read_csv("found.csv")
    assert len(rows) == mask.sum()
    world = nibabel.affines.apply_affine(AFFINE, rows[["i", "j", "k"]])
    assert np.allclose(rows[["x_mm", "y_mm", "z_mm"]], world)
    assert np.allclose(rows.z, scores[rows.i, rows.j, rows.k], equal_nan=True)
    assert rows.atlas.equals(rows.j // 6)
    assert rows.note[rows.z.isna()].notna().all()
    assert "overwrite" in cli("discover", "z.nii.gz", *arguments, "-o", "mask.nii").output


def test_a_t_map_takes_its_degrees_of_freedom_from_its_header(scores):
    plain, by_intent, by_spm = (image(scores) for _ in range(3))
    by_intent.header.set_intent("t test", (12,))
    by_spm.header["descrip"] = b"SPM{T_[12.0]} - contrast 1: faces"
    expected = discover(plain, df=12, engine="bh", null="theoretical").table
    for each in by_intent, by_spm:
        assert discover(each, engine="bh", null="theoretical").table.equals(expected)
    assert "t" in expected
    by_intent.header.set_intent("t test", (0,))
    with pytest.raises(relframe.UsageError, match="--df"):
        discover(by_intent)
    by_spm.header["descrip"] = b"SPM{F_[2.0,12.0]}"
    with pytest.raises(relframe.DataError, match="f test"):
        discover(by_spm)


def test_a_map_of_effects_does_not_pass_for_one_of_z(scores):
    found = discover(image(30 * scores), engine="bh")
    assert any("--se IMAGE" in text for text in found.warnings)


def test_effects_with_errors_give_a_map_of_posterior_means(scores):
    tissue = image(np.random.default_rng(1).random(SHAPE))
    result = estimate(
        None, effect=image(scores / 10), se=image(np.full(SHAPE, 0.1)), x={"grey": tissue}
    )
    means = result.to_image().get_fdata()
    assert means[3:8, 4:9, 4:9].mean() == pytest.approx(0.8, abs=0.1)
    assert not means[0].any()
    assert np.isnan(result.to_image("lfsr").get_fdata()[0]).all()
    assert result.options["x"][0] == "grey"
    assert "Clusters of lfsr" in result.summary()


def test_slices_show_the_left_on_the_left_however_the_image_is_stored(scores):
    stored = image(scores)
    planes = []
    for each in stored, stored.as_reoriented([[2, -1], [0, 1], [1, -1]]):
        ax = discover(each, engine="bh", null="theoretical").plot(ax=Figure().subplots())
        planes.append(np.array([drawn.get_array().filled(0) for drawn in ax.images[1::2]]))
    assert np.array_equal(*planes)
    assert np.argwhere(planes[0] > 5)[:, 2].min() > np.argwhere(planes[0] < -5)[:, 2].max()


def test_a_map_with_nothing_in_it_has_a_report(tmp_path):
    found = discover(image(smooth_noise(np.random.default_rng(0), (40, 40), 2).clip(-3.2, 3.2)))
    relframe.write_report(found, tmp_path / "found.html")
    assert found.discoveries == 0
    assert "axial slices" in (tmp_path / "found.html").read_text()


def with_sizes(content, *sizes):
    return content[:42] + struct.pack("<3h", *sizes) + content[48:]


def with_wrong_crc(packed):
    return packed[:-8] + bytes(4) + packed[-4:]


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("a.nii", lambda raw: raw[:5000], "cut short"),
        ("a.nii", lambda raw: raw[:100], "damaged"),
        ("a.nii", lambda raw: b"z\n1\n" * 200, "not NIfTI"),
        ("a.nii", lambda raw: with_sizes(raw, 30000, 30000, 30000), "claims 30000 × 30000"),
        ("a.nii", lambda raw: with_sizes(raw, -5, 3, 3), "claims -5"),
        ("a.nii.gz", lambda raw: gzip.compress(with_sizes(raw, 500, 500, 500)), "cut short"),
        ("a.nii.gz", lambda raw: gzip.compress(raw)[:5000], "damaged"),
        ("a.nii.gz", lambda raw: with_wrong_crc(gzip.compress(raw)), "damaged"),
        ("a.nii", lambda raw: image(np.ones((4, 4, 4, 9))).to_bytes(), "4-D image of 9"),
        ("a.nii", lambda raw: image(np.zeros((4, 4, 4))).to_bytes(), "0 or NaN"),
    ],
)
def test_a_bad_file_gets_a_clear_error(scores, name, spoil, message):
    Path(name).write_bytes(spoil(image(scores).to_bytes()))
    result = cli("discover", name)
    assert result.exit_code != 0
    assert message in result.output


def test_images_must_share_a_grid_and_not_be_mixed_with_tables(scores):
    moved = AFFINE + np.eye(4, k=3)
    for other, message in (image(scores[1:]), "15 × 18 × 14"), (image(scores, moved), "affine"):
        with pytest.raises(relframe.DataError, match=message):
            discover(image(scores), x=other)
    with pytest.raises(relframe.UsageError, match="another image"):
        discover(image(scores), x="depth")
    with pytest.raises(relframe.UsageError, match="goes with an image"):
        discover(relframe.simulate("flat", n=50), z="z", mask=image(scores))
    assert "needs an image" in cli("discover", "study.csv", "-o", "found.nii").output


@pytest.mark.slow
@pytest.mark.parametrize("null", [None, "relevant"])
def test_the_motor_map(null):
    found = discover(nibabel.load(published("data/motor_map.nii.gz")), null=null)
    sizes, chosen = found.table.z.abs(), found.table.discovery
    assert chosen[sizes > 5].mean() >= 0.95
    assert (sizes[chosen] < 2).mean() < 0.01
    assert found.warnings == ()
