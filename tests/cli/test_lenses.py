"""`lens`, and plans, designs and exports for named lenses."""
import os

import h5py
import numpy as np
import pytest
from gds_files import LATTICE_UM, cells_of, library_of, pillars_of
from served import PROJECT
from test_design import gaussian

ACHROMAT = PROJECT / "configs/lenses/thorlabs-ac254-030-a.toml"
RIGS = PROJECT / "tests/support/rigs"


@pytest.fixture(scope="module")
def kernels(tmp_path_factory):
    file = tmp_path_factory.mktemp("lenses") / "kernels.npy"
    np.save(file, gaussian(2, 3, 3, 3))
    return ["--kernels", file]


def naming(lens):
    return [f"--set=optics.lenses.{which}.file='{lens}'" for which in ("first", "second")]


def test_lens_gives_focal_lengths_and_plots_the_field(metarig, tmp_path):
    result = metarig.json("lens", ACHROMAT, "--plot", tmp_path / "lens.html")
    assert result["first"]["focal_length_mm"] == pytest.approx(30.0, abs=0.05)
    assert result["first"]["back_focal_length_mm"] == pytest.approx(22.2, abs=0.05)
    corner = result["pair"]["field"][-1]
    assert corner["radius_mm"] == pytest.approx(4.4)
    assert corner["colour_shift_um"] > 50 and corner["distortion_percent"] < -0.5
    assert (tmp_path / "lens.html").read_text().count("<svg") == 7

    opposed = metarig.json("lens", ACHROMAT, "--set=optics.sectors=opposed")["pair"]["field"][0]
    assert opposed["colour_shift_um"] < 0.01 < result["pair"]["field"][0]["colour_shift_um"]
    assert "US 4,448,497" in metarig.run("lens", "--rig", RIGS / "small-photo.toml").stdout


def test_lens_does_not_show_what_only_the_simulation_knows(metarig):
    assert "names no lenses" in metarig.refusal("lens", "--rig", RIGS / "small-achromat.toml")


def test_a_catalogue_supplies_a_glass_and_a_diverging_lens_has_no_pair(metarig, tmp_path):
    lens, catalogue = tmp_path / "lens.toml", tmp_path / "maker.agf"
    lens.write_text('name = "<b>"\n'
                    'surface = [{radius_mm = -10, thickness_mm = 2, glass = "X"}, {}]')
    catalogue.write_text("NM X 1 0 1.5 60\r\nCD 2.25 0 0 0 0 0\r\n", encoding="utf-16")
    assert "surface 1: the glass X is unknown" in metarig.refusal("lens", lens)
    result = metarig.json("lens", lens, "--glasses", catalogue, "--plot", tmp_path / "lens.html")
    assert result["first"]["focal_length_mm"] == pytest.approx(-20)
    assert "pair" not in result
    assert "<b>" not in (tmp_path / "lens.html").read_text()
    assert "must end in .html" in metarig.refusal("lens", ACHROMAT, "--plot", lens)


def test_plan_says_whether_the_lenses_will_do(metarig, kernels):
    photo = ["plan", *kernels, "--rig", RIGS / "small-photo.toml", "--set=design.iterations=2"]
    assert metarig.json(*photo)["lenses"]["verdict"] == "good"
    backwards = metarig.run(*photo, *naming(ACHROMAT), "--set=optics.focal_length_mm=30",
                            "--set=optics.lenses.second.reversed=true").stdout
    assert "The lenses will not do" in backwards and "turns its front to the mask" in backwards


def test_the_export_has_opposed_sectors_and_their_weak_lenses(metarig, kernels, tmp_path):
    metarig.json("design", *kernels, "--rig", RIGS / "small-photo.toml", "--out",
                 tmp_path / "mask.h5", "--set=design.iterations=2", "--set=layout.upscale=1")
    result = metarig.json("export", tmp_path / "mask.h5", "--set=optics.focal_length_mm=1.5")
    library = library_of(tmp_path / "mask.gds")
    with h5py.File(tmp_path / "mask.h5") as mask:
        assert mask.attrs["format_version"] == 3
        phases, shares, waves = (mask[name][()]
                                 for name in ("phase", "lens/area_share", "lens/refocus"))
    assert waves[0] > 1 and waves[2] == 0
    radius_um = 500 * result["width_mm"]
    for colour, phase, share, rim_waves, period_mm in zip(["red", "green", "blue"], phases, shares,
                                                          waves, result["aperture_mm"]):
        x, y, angle = pillars_of(cells_of(library)[colour], {})[:, :3].T
        assert len(x) * LATTICE_UM ** 2 == pytest.approx(share * np.pi * radius_um ** 2, rel=0.06)
        assert np.hypot(x.mean(), y.mean()) < 0.03 * radius_um
        cells = round(1000 * period_mm / LATTICE_UM)
        across, down = ((np.floor(v / LATTICE_UM) + cells // 2 + 0.5) % cells / cells
                        for v in (x, -y))
        wanted = phase[(down * phase.shape[0]).astype(int), (across * phase.shape[1]).astype(int)]
        wanted = wanted + 2 * np.pi * rim_waves * (x * x + y * y) / radius_um ** 2
        assert abs(np.mean(np.exp(2j * angle - 1j * wanted))) > 0.97


def test_a_design_from_a_calibration_brings_the_colours_together(metarig, tmp_path):
    np.save(tmp_path / "kernels.npy",
            np.random.default_rng(0).standard_normal((4, 3, 3, 3), np.float32))
    kernels = ["--kernels", tmp_path / "kernels.npy"]
    rig = ["--rig", RIGS / "small-achromat.toml", "--set=design.iterations=60",
           "--set=calibration.twin_frames=60"]

    def colour_shift(name, *options):
        mask = tmp_path / f"{name}-mask.h5"
        metarig.json("design", *rig, *kernels, *options, "--out", mask)
        found = metarig.json("calibrate", *rig, "--mask", mask, "--out", tmp_path / f"{name}.h5")
        return found["measured"]["colour_shift"]

    before = colour_shift("first")
    assert before > 8
    assert colour_shift("second", "--calibration", tmp_path / "first.h5") < before / 2
    other = metarig.json("design", *rig, *kernels, "--calibration", tmp_path / "first.h5",
                         "--set=optics.sectors=opposed", "--set=design.iterations=2",
                         "--out", tmp_path / "opposed.h5")
    assert any("colour shifts are not used" in warning for warning in other["warnings"])


def test_a_twin_that_varies_is_the_same_with_any_number_of_threads(metarig, kernels, tmp_path):
    rig, mask = ["--rig", RIGS / "small-achromat.toml"], tmp_path / "mask.h5"
    metarig.json("design", *rig, *kernels, "--out", mask)
    twins = []
    for threads in ("1", "3"):
        out = tmp_path / f"{threads}.h5"
        done = metarig.run("calibrate", *rig, "--mask", mask, "--out", out,
                           env=os.environ | {"METARIG_THREADS": threads})
        assert done.returncode == 0, done.stderr
        with h5py.File(out) as calibration:
            twins.append([calibration[name][()] for name in ("twin_taps", "twin_variation")])
    assert all(map(np.array_equal, *twins))
