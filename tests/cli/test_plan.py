"""`plan`, and masks that fill a lens."""
import signal
import subprocess

import h5py
import numpy as np
import pytest
from gds_files import LATTICE_UM, cells_of, library_of, pillars_of
from served import eventually
from test_design import gaussian


@pytest.fixture(scope="module")
def lab(metarig, tmp_path_factory):
    """The options that name the small lab and two kernels."""
    kernels = tmp_path_factory.mktemp("plan") / "kernels.npy"
    np.save(kernels, gaussian(2, 3, 3, 3))
    return ["--rig", metarig.project / "tests/support/rigs/small-lab.toml", "--kernels", kernels]


def test_the_plan_agrees_with_the_calibration(metarig, lab, tmp_path):
    plan = metarig.json("plan", *lab, "--images", 1000)
    metarig.json("design", *lab, "--out", tmp_path / "mask.h5")
    found = metarig.json("calibrate", *lab[:2], "--mask", tmp_path / "mask.h5",
                         "--out", tmp_path / "calibration.h5")
    measured = found["measured"]
    assert plan["white_e_per_s"] == pytest.approx(measured["white_e_per_s"], rel=0.25)
    assert abs(plan["feature_snr"] - measured["feature_snr"]) < 20 * np.log10(1.25)
    assert plan["exposure_s"] == pytest.approx(measured["exposure"] / 1000)
    assert np.allclose(plan["crosstalk"], found["crosstalk"], atol=0.2)
    assert plan["bandwidth_nm"] == pytest.approx([20, 20, 20], abs=3)
    hours = (found["bench_seconds"] + 1000 * 3.15) / 3600
    assert plan["bench_hours"] == pytest.approx(hours, rel=0.1)
    assert plan["light"][4] == pytest.approx(
        {"stage": "sensor", "per_s": plan["white_e_per_s"], "kept": 0.45}, rel=0.15)


def test_each_change_gives_about_the_gain_that_is_promised(metarig, lab):
    poor = [*lab, "--set=optics.f_number=4", "--set=camera.binning=1",
            "--set=optics.design_wavelength_nm=[633, 532, 473]", "--set=display.luminance_cd_m2=5",
            "--set=optics.filter.bandwidth_nm=8"]
    plan = metarig.json("plan", *poor)
    gains = [change["snr_gain_db"] for change in plan["changes"]]
    assert gains == sorted(gains, reverse=True)
    assert {change["change"] for change in plan["changes"]} == {
        "aperture", "filter width", "filter centres", "binning", "upscale"}
    for change in plan["changes"]:
        then = metarig.json("plan", *poor, *(f"--set={key}" for key in change["set"]))
        gain = then["feature_snr"] - plan["feature_snr"]
        assert gain == pytest.approx(change["snr_gain_db"], abs=2), change
    assert "too little light" in plan["warnings"][0]
    assert "polarisers and lenses" in metarig.run("plan", *poor).stdout


def test_a_plan_needs_spectra_and_says_when_it_assumes_a_luminance(metarig, lab):
    rigs = lab[1].parent
    plan = metarig.json("plan", "--rig", rigs / "small-bench.toml", *lab[2:])
    assert plan["white_e_per_s"] == pytest.approx(336, rel=0.05)
    assert "states no display.luminance_cd_m2" in plan["warnings"][0]
    assert "optics.spectra" in metarig.refusal("plan", "--rig", rigs / "small-ideal.toml", *lab[2:])
    assert "either --kernels or --mask" in metarig.refusal("plan", *lab[:2])


def test_an_interrupted_design_goes_on(metarig, lab, tmp_path):
    # The small rig's search can end by itself before it first reports its progress.
    design = ["design", "--rig", metarig.project / "configs/rigs/sim-lab.toml", *lab[2:],
              "--out", tmp_path / "mask.h5"]
    endless = subprocess.Popen([metarig.path, *map(str, design), "--set=design.iterations=100000"],
                               stderr=subprocess.PIPE, text=True)
    eventually(lambda: "design" in endless.stderr.readline())
    endless.send_signal(signal.SIGINT)
    endless.communicate()
    with h5py.File(tmp_path / "mask.h5.checkpoint") as checkpoint:
        done = int(checkpoint.attrs["evaluations"])
    # Asking for fewer iterations than were done ends the design with what there is.
    resumed = metarig.json(*design, "--set=design.iterations=1")
    assert resumed["iterations"] == done + 1 > 2
    assert resumed["loss"] < resumed["initial_loss"]
    assert [file.name for file in tmp_path.iterdir()] == ["mask.h5"]


@pytest.mark.parametrize("degrees", [0, 8])
def test_the_exported_period_repeats_over_its_sector(metarig, lab, tmp_path, degrees):
    metarig.json("design", *lab, "--out", tmp_path / "mask.h5", "--set=design.iterations=2",
                 "--set=optics.focal_length_mm=1.5", "--set=layout.upscale=1")
    result = metarig.json("export", tmp_path / "mask.h5", "--carrier-degrees", degrees)
    assert result["width_mm"] == pytest.approx(1.5 / 2.8, rel=0.005)
    assert result["bytes"] < 2 * result["pillars"]
    library = library_of(tmp_path / "mask.gds")
    assert [cell.name for cell in library.top_level()] == ["metasurface"]
    with h5py.File(tmp_path / "mask.h5") as mask:
        assert mask.attrs["format_version"] == 2
        phases, shares = mask["phase"][()], mask["lens/area_share"][()]
    carrier_turns = round(np.sin(np.radians(degrees)) * 1500 / 9.6)
    count = 0
    for colour, phase, share, period_mm in zip(["red", "green", "blue"], phases, shares,
                                               result["aperture_mm"]):
        x, y, angle = pillars_of(cells_of(library)[colour], {})[:, :3].T
        count += len(x)
        assert len(np.unique(np.round(x + 1j * y, 2))) == len(x)
        assert len(x) * LATTICE_UM ** 2 == pytest.approx(
            share * np.pi * (result["width_mm"] * 500) ** 2, rel=0.05)
        cells = round(1000 * period_mm / LATTICE_UM)
        across, down = ((np.floor(v / LATTICE_UM) + cells // 2 + 0.5) % cells / cells
                        for v in (x, -y))
        wanted = phase[(down * phase.shape[0]).astype(int), (across * phase.shape[1]).astype(int)]
        made = np.exp(2j * angle - 2j * np.pi * carrier_turns * across)
        assert abs(np.mean(made * np.exp(-1j * wanted))) > 0.97
    assert result["pillars"] == count
