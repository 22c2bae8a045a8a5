"""Calibration through the bridge, on ray-traced achromats that the rig file does not name."""
import json
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from traced_rig import write_traced_rig

sys.path.insert(0, str(Path(__file__).parent / "bridge_programs"))
from traced_bench import CROSSTALK, TracedBench  # noqa: E402

PITCH_UM = 36


@pytest.fixture(scope="module")
def folder(metarig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("traced")
    np.save(folder / "kernels.npy", np.random.default_rng(0).normal(0, 0.3, (8, 3, 3, 3)))
    metarig.json("design", "--rig", write_traced_rig(folder, pitch_um=PITCH_UM),
                 "--kernels", folder / "kernels.npy", "--out", folder / "mask.h5")
    return folder


def rig_files(folder):
    return "--rig", folder / "rig.toml", "--mask", folder / "mask.h5"


@pytest.fixture(scope="module")
def result(metarig, folder):
    return metarig.json("calibrate", *rig_files(folder), "--out", folder / "calibration.h5")


@pytest.fixture(scope="module")
def true_shifts(folder):
    """Tiles × colours, in display pixels, as column + i row."""
    bench = TracedBench(folder / "mask.h5", "AC080-010-A", "1x1")
    return np.stack([bench.spots(c, bench.tiles).mean(0) - bench.tiles for c in range(3)], 1)


def test_the_lenses_are_named_and_nothing_else_is_blamed(result):
    flagged = {f["name"]: f for f in result["findings"] if f["verdict"] in ("warn", "fail")}
    assert result["verdict"] == "warn"
    assert {"colour_shift", "field_curvature", "psf_change"} <= set(flagged)
    # This panel is kept small for speed, which is another matter.
    flagged.pop("flat_field_coverage", None)
    assert {finding["cause"] for finding in flagged.values()} == {"lenses"}
    assert not any("wavelength" in name for name in flagged)


def test_the_twin_follows_a_psf_that_one_alone_would_miss(result):
    assert result["measured"]["twin_degree"] >= 2
    assert result["measured"]["twin_error"] < 6 < result["measured"]["psf_change"]
    assert abs(np.array(result["crosstalk"]) - CROSSTALK).max() < 0.02


def test_the_colours_land_where_the_rays_do(result, folder, true_shifts):
    with h5py.File(folder / "calibration.h5") as file:
        measured = file["field/colour_shift"][:] @ [1j, 1]
    apart, truly_apart = (shifts - np.roll(shifts, 1, 1) for shifts in (measured, true_shifts))
    assert np.std(apart - truly_apart) < 0.45 * np.std(truly_apart)
    widest_um = PITCH_UM * np.sqrt((abs(truly_apart).max(1) ** 2).mean())
    assert result["measured"]["colour_shift"] == pytest.approx(widest_um, rel=0.25)


def test_the_calibration_holds_only_with_its_variation_and_its_warps(metarig, result, folder):
    def twin_error(*dropped):
        shutil.copy(folder / "calibration.h5", folder / "copy.h5")
        with h5py.File(folder / "copy.h5", "r+") as file:
            assert file.attrs["format_version"] == 2
            for name in dropped:
                del file[name]
        done = metarig.run("check", *rig_files(folder), "--calibration", folder / "copy.h5",
                           "--json")
        return json.loads(done.stdout)["measured"]["twin_error"]

    assert twin_error() < 6
    assert twin_error("twin_variation") > 10
    assert twin_error("tile_warps") > 10


def test_the_report_maps_the_field(metarig, result, folder):
    page = Path(metarig.json("report", folder / "calibration.h5")["report"]).read_text()
    for title in ("Distance between the colours", "Distance from focus", "Change of the PSF"):
        assert title in page
    assert page.count("the lenses are the likely cause") == 1
