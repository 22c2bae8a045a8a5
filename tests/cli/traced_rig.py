"""The rig file of bridge_programs/traced_bench.py. It names no lenses."""
import json
import sys
from pathlib import Path

import numpy as np

PROGRAM = Path(__file__).parent / "bridge_programs/traced_bench.py"
WAVELENGTHS_NM = (648, 552, 476)

RIG = """
backend = "bridge"
bridge = {{command = {command}, timeout_s = 300}}
display = {{width_px = {display[1]}, height_px = {display[0]}, pitch_um = {pitch_um}}}
camera = {{width_px = {camera[1]}, height_px = {camera[0]}, pitch_um = {camera_pitch_um}}}
design = {{iterations = 80}}
[layout]
image_height_px = {image_px}
image_width_px = {image_px}
upscale = 1
pilots = false
phase_pixel_envelope = true
[optics]
focal_length_mm = {focal_mm}
f_number = 2.8
design_wavelength_nm = {wavelengths}
spectra = {{display = "display.csv", pce = "pce.csv"}}
"""


def write_curves(file, curves):
    nm = np.arange(440, 690.0)
    np.savetxt(file, np.column_stack([nm, curves(nm[:, None])]), "%.5f", ",", comments="",
               header="wavelength_nm,red,green,blue")


def write_traced_rig(folder, *arguments, lens="AC080-010-A", focal_mm=10, pitch_um=36, image_px=16,
                     display=(150, 150), camera=(220, 220)):
    write_curves(folder / "display.csv", lambda nm: np.exp(-((nm - WAVELENGTHS_NM) / 4) ** 2 / 2))
    write_curves(folder / "pce.csv",
                 lambda nm: 0.01 + 0.3 * np.exp(-((nm - WAVELENGTHS_NM) / 30) ** 2 / 2))
    command = json.dumps([sys.executable, str(PROGRAM), "mask=mask.h5", f"lens={lens}",
                          f"camera={camera[0]}x{camera[1]}", *arguments])
    (folder / "rig.toml").write_text(RIG.format(
        command=command, display=display, camera=camera, pitch_um=pitch_um, image_px=image_px,
        camera_pitch_um=pitch_um / 2, focal_mm=focal_mm, wavelengths=list(WAVELENGTHS_NM)))
    return folder / "rig.toml"
