#!/usr/bin/python3
"""Capture on the hardware back-end, against the rate that the emulated devices allow.

The emulator shares the cores.
"""

import argparse
import json
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from common import DATA, PROGRAMS, PROJECT, save_kernels

READOUT_MS = 50  # of an ICX274 camera at 20 frames a second


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--metarig", default=PROGRAMS / "metarig")
    parser.add_argument("--data", default=DATA)
    parser.add_argument("--kernels", type=int, default=16)
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--display-lag-ms", type=float, default=30)
    parser.add_argument("--set", action="append", default=[], help="override a rig key")
    return parser.parse_args()


def measure(options: argparse.Namespace, folder: Path) -> tuple[dict[str, float], float]:
    """The calibration's findings, and the mean time from one stored sample to the next."""
    settings = [
        f"simulation.sensor.readout_ms={READOUT_MS}",
        f"emulation.display_lag_ms={options.display_lag_ms}",
        *options.set,
    ]
    common = ["--rig", PROJECT / "configs/rigs/emulated.toml", "--json"]
    common += [f"--set={setting}" for setting in settings]

    def run(*words: Any) -> Any:
        command = [options.metarig, *words, *common]
        return json.loads(subprocess.check_output(command, cwd=folder))

    save_kernels(folder, options.kernels)
    run("design", "--kernels=kernels.npy", "--out=mask.h5")
    emulate = [options.metarig, "emulate", "--mask=mask.h5", *common]
    with subprocess.Popen(
        emulate, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as bench:
        try:
            assert bench.stderr is not None
            if "is ready" not in (said := bench.stderr.readline()):
                raise SystemExit(said)
            threading.Thread(target=bench.stderr.read, daemon=True).start()
            found = run("calibrate", "--mask=mask.h5", "--out=calibration.h5")["measured"]
            run(
                "capture",
                "--mask=mask.h5",
                "--calibration=calibration.h5",
                f"--data={Path(options.data).resolve()}",
                "--split=test",
                f"--count={options.samples}",
                "--out=captures.h5",
            )
        finally:
            bench.terminate()
    with h5py.File(folder / "captures.h5") as captures:
        return found, 1e3 * float(np.diff(captures["time"]).mean())


def main() -> None:
    options = parse_options()
    with tempfile.TemporaryDirectory() as folder:
        found, measured_ms = measure(options, Path(folder))
    exposure_ms, settle_ms = found["exposure"], found["settle_time"]
    # The next picture settles while the sensor is read.
    allowed_ms = exposure_ms + max(settle_ms, READOUT_MS)
    print(f"settle {settle_ms:.1f} ms, exposure {exposure_ms:.1f} ms, read-out {READOUT_MS} ms")
    for name, period_ms in [
        ("the devices allow", allowed_ms),
        ("with no overlap, at best", settle_ms + exposure_ms + READOUT_MS),
        ("capture", measured_ms),
    ]:
        print(f"{name:<26}{1e3 / period_ms:6.2f} samples/s{allowed_ms / period_ms:7.1%}")


if __name__ == "__main__":
    main()
