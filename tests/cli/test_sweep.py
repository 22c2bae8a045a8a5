"""`metarig sweep`, and the shipped sweeps on small rigs."""

import csv
import math
import os
import subprocess

import pytest
from served import PROJECT

SWEEPS = PROJECT / "configs/sweeps"


def on_small_rig(kind, *settings):
    overrides = [("--set", setting) for setting in ("inputs.random_kernels=2", *settings)]
    return ["--rig", PROJECT / f"tests/support/rigs/small-{kind}.toml", *sum(overrides, ())]


def column(folder, name):
    with open(folder / "results.csv", newline="") as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def test_snr_grows_with_exposure_and_one_mask_serves_all_points(metarig, tmp_path):
    arguments = on_small_rig(
        "paper", "grid.calibration.exposure_ms=[16.67, 66.67]", "grid.calibration.brightness=[0.1]"
    )
    metarig.json("sweep", SWEEPS / "exposure-snr.toml", *arguments, "--out", tmp_path)
    short, long = column(tmp_path, "feature_snr")
    # Four times the light gives 6 dB against shot noise, and 12 dB against read noise.
    assert 5 < long - short < 13
    assert len(list((tmp_path / "cache/design").iterdir())) == 1
    assert "feature_snr" in (tmp_path / "plot-1.svg").read_text()


def test_repeats_see_the_bench_drift_and_a_longer_sweep_reuses_them(metarig, tmp_path):
    sweep = ["sweep", SWEEPS / "calibration-stability.toml", "--out", tmp_path]
    drifting = "simulation.drift={brightness_percent=-8, time_constant_s=600}"
    metarig.json(*sweep, *on_small_rig("paper", drifting, "repeat.count=2"))
    longer = metarig.run(*sweep, *on_small_rig("paper", drifting, "repeat.count=3"))
    assert longer.stderr.count("check: already done") == 2
    assert longer.stderr.count("calibrate: already done") == 3
    assert column(tmp_path, "elapsed_s") == [0, 600, 1200]
    first, second, third = column(tmp_path, "brightness_change")
    assert first < 0.5 and 4 < second < 5.5
    sigma = max(column(tmp_path, "brightness_change_sigma"))
    assert sigma < 0.5
    assert third - second == pytest.approx((second - first) / math.e, abs=2 * sigma)


def test_the_slurm_script_shards_a_sweep(metarig, tmp_path):
    arguments = [
        SWEEPS / "filter-width.toml", "--out", tmp_path,
        *on_small_rig("bench", "grid.optics.filter.bandwidth_nm=[1, 30]", "design.iterations=60",
                      "layout.upscale=2"),
    ]
    array = {"METARIG": metarig.path, "SLURM_ARRAY_TASK_MIN": "1", "SLURM_ARRAY_TASK_COUNT": "2"}
    tasks = [
        subprocess.Popen([SWEEPS / "array.sbatch", *arguments],
                         env=os.environ | array | {"SLURM_ARRAY_TASK_ID": task})
        for task in "12"
    ]
    assert [task.wait() for task in tasks] == [0, 0]
    narrow, wide = column(tmp_path, "kernel_error")
    assert wide > 1.5 * narrow
    assert metarig.json("sweep", *arguments, "--merge")["finished"] == 2


def test_resubmitted_slurm_tasks_take_their_own_shards(tmp_path):
    def shards(*tasks, step=1):
        array = {"MIN": tasks[0], "MAX": tasks[-1], "COUNT": len(tasks), "STEP": step}
        runs = [subprocess.run(
            [SWEEPS / "array.sbatch", "sweep.toml", "--out", tmp_path / "out"], text=True,
            capture_output=True, env=os.environ | {"METARIG": "echo"} | {
                f"SLURM_ARRAY_TASK_{name}": str(value)
                for name, value in (array | {"ID": task}).items()}) for task in tasks]
        return [run.stdout.split()[-1] if run.returncode == 0 else run.stderr for run in runs]

    assert "no whole array" in shards(0, 1, 3)[0]
    assert shards(0, 1, 2, 3) == ["0/4", "1/4", "2/4", "3/4"]
    assert shards(0, 2) == shards(0, 2, step=2) == ["0/4", "2/4"]
    assert shards(3) == ["3/4"]
    assert shards(1, 3, 5, step=2) == ["0/3", "1/3", "2/3"]
    assert shards(5) == ["2/3"]


def test_with_a_luminance_a_narrow_filter_is_not_free(metarig, tmp_path):
    arguments = on_small_rig(
        "lab", "grid.optics.filter.bandwidth_nm=[2, 20]", "design.iterations=20")
    metarig.json("sweep", SWEEPS / "filter-width.toml", *arguments, "--out", tmp_path)
    narrow, wide = column(tmp_path, "feature_snr")
    assert wide > narrow + 5


def test_runs_that_differ_in_a_limit_of_capture_share_all_but_their_captures(
        metarig, needs_libtorch, tmp_path):
    sweep = tmp_path / "limits.toml"
    sweep.write_text(f"""
        stage = "run"
        inputs.experiment = '{PROJECT}/tests/formats/1/experiment.toml'
        set = {{train.epochs = 2, cotrain.epochs = 0, finetune.frames = 0}}
        grid.capture.max_shift_px = [2, 4]""")
    metarig.json("sweep", sweep, "--out", tmp_path / "out")
    made = {stage.name: len(list(stage.iterdir())) for stage in (tmp_path / "out/cache").iterdir()}
    assert made["train"] == made["calibrate"] == 1 and made["capture-test"] == 2
