#!/usr/bin/python3
"""Polarisation conversion efficiency (PCE) of rectangular silicon pillars on silica, by MEEP.

One pillar stands in a square periodic cell and is lit from the substrate at normal incidence.
With tx and ty the zero-order transmissions for light polarised along its two sides, the share of
circular light that changes hand is |tx - ty|^2 / 4. Each pillar is solved on several grids; the
finest is written, with the change from the one before. Finished runs are kept in a cache folder,
so the same command continues after an interruption. Needs Debian's python3-meep.
"""

import argparse
import functools
import hashlib
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import meep as mp
import numpy as np
from numpy.typing import NDArray

Curve = NDArray[Any]
Triple = tuple[float, float, float]

# MEEP's units here: lengths in um, frequencies in 1/um, times in um/c.
WAVELENGTHS_NM = np.arange(400, 701, 2)
SILICA_EPSILON = 1.46**2
# Two passive Lorentz poles (frequency, damping, strength) fitted to the n and k of crystalline
# silicon at 300 K in M. A. Green, Sol. Energy Mater. Sol. Cells 92, 1305 (2008).
# Over 400-700 nm, n is within 0.6 % and k within 16 %.
SILICON_EPSILON_INFINITY = 5.6284
SILICON_POLES = ((2.5761, 0.3972, 0.5217), (2.8793, 0.0, 5.9809))
SILICON_EPSILON_MID_BAND = 17.0
GAP_UM = 0.2  # between the pillar and each absorbing layer
ABSORBER_UM = 0.3
EARLY_READING = 0.75  # of the duration; a second reading there shows if the ringing has died
PAPER_PILLARS = ("red=145x105", "green=110x80", "blue=90x45")


@dataclass(frozen=True)
class Cell:
    """Everything that decides the result of one run. A pillar of no height is the bare wafer."""

    length_nm: float
    width_nm: float
    height_nm: float
    period_nm: float
    grid: int  # steps across one period
    duration: float


def share_inside(centre: float, step: float, low: float, high: float) -> float:
    return max(0.0, min(centre + step / 2, high) - max(centre - step / 2, low)) / step


def voxel_epsilon(silicon: float, fill: Triple, substrate: float) -> Curve:
    """The diagonal permittivity of a cut voxel: in parallel across each axis, in series along."""
    shares = [np.array([f, 1 - f]) for f in fill[:2]]
    shares.append(np.array([fill[2], substrate, 1 - fill[2] - substrate]))
    parts = np.ones((2, 2, 3))
    parts[:, :, 1] = SILICA_EPSILON
    parts[0, 0, 0] = silicon
    diagonal = []
    for axis in range(3):
        first, second = (shares[other] for other in range(3) if other != axis)
        slices = np.moveaxis(parts, axis, 0) @ second @ first
        diagonal.append(1 / np.sum(shares[axis] / slices))
    return np.array(diagonal)


@functools.cache
def voxel_medium(fill: Triple, substrate: float) -> Any:
    """MEEP does not smooth dispersive materials, which would round the pillar to whole voxels.

    This smooths them, to first order in silicon's dispersion about the middle of the band.
    """
    middle = voxel_epsilon(SILICON_EPSILON_MID_BAND, fill, substrate)
    slope = (voxel_epsilon(SILICON_EPSILON_MID_BAND + 1e-3, fill, substrate) - middle) / 1e-3
    instant = middle - slope * (SILICON_EPSILON_MID_BAND - SILICON_EPSILON_INFINITY)
    poles = [
        mp.LorentzianSusceptibility(frequency=f, gamma=g, sigma_diag=mp.Vector3(*(s * slope)))
        for f, g, s in SILICON_POLES
    ]
    return mp.Medium(epsilon_diag=mp.Vector3(*instant), E_susceptibilities=poles)


def geometry(cell: Cell) -> list[Any]:
    step = cell.period_nm / cell.grid / 1000
    x, y, z = cell.length_nm / 2000, cell.width_nm / 2000, cell.height_nm / 2000

    def material(at: Any) -> Any:
        fill = [round(share_inside(c, step, -h, h), 6) for c, h in zip(at, (x, y, z))]
        substrate = round(share_inside(at.z, step, -np.inf, -z), 6)
        return voxel_medium((fill[0], fill[1], fill[2]), substrate)

    def block(size: Triple, centre_z: float, filling: Any) -> Any:
        return mp.Block(mp.Vector3(*size), center=mp.Vector3(z=centre_z), material=filling)

    return [
        block((mp.inf, mp.inf, 2), -z - 1, mp.Medium(epsilon=SILICA_EPSILON)),
        block((mp.inf, mp.inf, 2 * step), -z, material),
        block((2 * (x + step), 2 * (y + step), 2 * (z + step)), 0, material),
    ]


def simulate(cell: Cell, axis: str) -> Curve:
    """The zero-order field behind the cell by wavelength, read early (row 0) and at the end."""
    period = cell.period_nm / 1000
    step = period / cell.grid
    reach = cell.height_nm / 2000 + GAP_UM
    # The bare wafer is uniform, so a sliver of it will do.
    side = period if cell.length_nm > 0 else 2 * step
    plane = mp.Vector3(side, side)
    field, sign = (mp.Ex, -1) if axis == "x" else (mp.Ey, 1)
    pulse = mp.GaussianSource(frequency=1.96, fwidth=1.7)
    simulation = mp.Simulation(
        cell_size=mp.Vector3(side, side, 2 * step * round((reach + ABSORBER_UM) / step)),
        resolution=1 / step,
        geometry=geometry(cell),
        extra_materials=[voxel_medium((1.0, 1.0, 1.0), 0.0)],
        eps_averaging=False,
        ensure_periodicity=False,
        k_point=mp.Vector3(),
        boundary_layers=[mp.PML(ABSORBER_UM, direction=mp.Z)],
        symmetries=[mp.Mirror(mp.X, phase=sign), mp.Mirror(mp.Y, phase=-sign)],
        sources=[mp.Source(pulse, field, center=mp.Vector3(z=0.03 - reach), size=plane)],
    )
    monitor = simulation.add_dft_fields(
        [field], 1000 / WAVELENGTHS_NM, center=mp.Vector3(z=reach - 0.03), size=plane
    )
    readings = []
    for share in (EARLY_READING, 1 - EARLY_READING):
        simulation.run(until=share * cell.duration)
        weights = simulation.get_array_metadata(dft_cell=monitor)[3]
        fields = (simulation.get_dft_array(monitor, field, i) for i in range(len(WAVELENGTHS_NM)))
        readings.append([np.sum(weights * f) / np.sum(weights) for f in fields])
    simulation.reset_meep()
    return np.array(readings)


def cached(cell: Cell, axis: str, cache: Path) -> Curve:
    inputs = (cell, axis, SILICON_EPSILON_INFINITY, SILICON_POLES, GAP_UM, ABSORBER_UM)
    path = cache / f"{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}.npy"
    if not path.exists():
        print(f"solving {cell}, polarised along {axis}", file=sys.stderr, flush=True)
        partial = path.with_suffix(".partial.npy")
        np.save(partial, simulate(cell, axis))
        partial.replace(path)
    return np.asarray(np.load(path))


def efficiency(cell: Cell, cache: Path) -> Curve:
    """PCE as a share of the power that arrives in the substrate; rows as in simulate()."""
    bare = cached(replace(cell, length_nm=0.0, width_nm=0.0), "x", cache)
    index = np.sqrt(SILICA_EPSILON)
    bare_transmittance = 4 * index / (1 + index) ** 2
    tx, ty = (cached(cell, axis, cache) / bare for axis in "xy")
    return np.asarray(bare_transmittance * np.abs(tx - ty) ** 2 / 4)


def convergence(coarse: Curve, fine: Curve) -> tuple[float, str]:
    """The RMS change between two grids, and a sentence about it."""
    change = fine[1] - coarse[1]
    rms = float(np.sqrt(np.mean(change**2)))
    return rms, (
        f"peak {fine[1].max():.3f} at {WAVELENGTHS_NM[fine[1].argmax()]} nm"
        f" (previous grid: {coarse[1].max():.3f} at {WAVELENGTHS_NM[coarse[1].argmax()]} nm);"
        f" change from the previous grid {rms:.4f} RMS and {np.abs(change).max():.3f} at most;"
        f" over the last quarter of the run {np.abs(fine[1] - fine[0]).max():.3f} at most"
    )


def write_curves(path: Path, notes: list[str], curves: dict[str, Curve]) -> None:
    lines = [f"# {note}" for note in notes] + [",".join(["wavelength_nm", *curves])]
    for row, wavelength in enumerate(WAVELENGTHS_NM):
        lines.append(",".join([str(wavelength), *(f"{c[row]:.5f}" for c in curves.values())]))
    partial = path.with_name(path.name + ".partial")
    partial.write_text("\n".join(lines) + "\n", encoding="utf-8")
    partial.replace(path)


def pillar(text: str) -> tuple[str, float, float]:
    name, size = text.split("=")
    length, width = size.split("x")
    if not name.isidentifier():
        raise ValueError(name)
    return name, float(length), float(width)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("pillars", nargs="*", type=pillar, default=[pillar(p) for p in PAPER_PILLARS],
        metavar="NAME=LENGTHxWIDTH", help=f"in nm (default: {' '.join(PAPER_PILLARS)})")
    add("--height-nm", type=float, default=320.0)
    add("--period-nm", type=float, default=420.0)
    add("--grids", type=int, nargs="+", default=[28, 42, 56], help="even steps per period")
    add("--duration", type=float, default=80.0, help="simulated time in um/c")
    add("--tolerance", type=float, default=0.01, help="RMS change that counts as converged")
    add("--out", type=Path, required=True, help="the CSV file to write")
    add("--cache", type=Path, help="folder of finished runs (default: OUT.cache)")
    options = parser.parse_args()
    options.grids = sorted(set(options.grids))
    if len(options.grids) < 2 or any(grid < 8 or grid % 2 for grid in options.grids):
        parser.error("--grids needs two or more even numbers, each at least 8")
    if not all(0 < s < options.period_nm for _, *sides in options.pillars for s in sides):
        parser.error("each side of a pillar must lie between 0 and --period-nm")
    if options.height_nm <= 0 or options.duration < 20:
        parser.error("--height-nm must be positive and --duration at least 20")
    return options


def main() -> int:
    options = parse_arguments()
    cache = options.cache or options.out.with_name(options.out.name + ".cache")
    cache.mkdir(parents=True, exist_ok=True)
    mp.verbosity(0)
    steps = " then ".join(f"{options.period_nm / grid:g}" for grid in options.grids)
    notes = [
        f"Simulated polarisation conversion efficiency: scripts/pillar_pce.py with MEEP"
        f" {mp.__version__}. Not a measurement.",
        f"One crystalline silicon pillar {options.height_nm:g} nm high on silica in a periodic"
        f" {options.period_nm:g} nm cell; normal incidence; zero order; |tx - ty|^2 / 4.",
        f"Grid steps {steps} nm; the finest is listed. Duration {options.duration:g} um/c.",
    ]
    curves = {}
    converged = True
    for name, length, width in options.pillars:
        cells = (Cell(length, width, options.height_nm, options.period_nm, grid, options.duration)
                 for grid in options.grids)
        results = [efficiency(cell, cache) for cell in cells]
        rms, sentence = convergence(results[-2], results[-1])
        verdict = "converged" if rms <= options.tolerance else "NOT converged"
        converged &= rms <= options.tolerance
        notes.append(f"{name} {length:g} x {width:g} nm: {verdict} to {options.tolerance:g} RMS;"
                     f" {sentence}.")
        print(notes[-1], flush=True)
        curves[name] = results[-1][1]
    write_curves(options.out, notes, curves)
    return 0 if converged else 1


if __name__ == "__main__":
    sys.exit(main())
