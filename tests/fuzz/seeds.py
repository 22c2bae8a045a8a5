"""Writes a few valid inputs for each fuzzer into FOLDER/<name>/."""

import io
import struct
import sys
from pathlib import Path

import numpy as np
from PIL import Image


def picture(mode, kind, **options):
    file = io.BytesIO()
    Image.linear_gradient("L").resize((9, 6)).convert(mode).save(file, kind, **options)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def idx(*shape):
    return struct.pack(f">{len(shape) + 1}I", 0x800 + len(shape), *shape) + bytes(np.prod(shape))


turned = Image.Exif()
turned[0x0112] = 6
SEEDS = {
    "config": [b'camera.gain_db=2\n[optics]\ncrosstalk = [[1, 0.1], [0, 1]]\n[[a.b]]\nc = {d="e"}'],
    "dataset": [b"\x0a" + idx(2) + idx(2, 3, 4), b"\x09" + idx(1) + idx(1, 9, 2), bytes(3075)],
    "emva": [b'# a\nv 3.0\nn 12 4 2\nb 1,5 2e3\ni a\\1\ni "b 2"\nd 1.5\ni c\ni d\n'],
    "image": [picture("RGB", "JPEG", exif=turned), picture("L", "JPEG", progressive=True),
              picture("P", "PNG"), picture("LA", "PNG")],
    "npy": [npy(np.ones((2, 3), "<f4")), npy(np.ones((2, 1, 2), ">i2", order="F"))],
    "spectrum": [b"# a\nwavelength_nm,red,note\n400,0.5,a\n500,25%,b\nTotal,3\n",
                 b"Wave;a\r\n[THz];[%]\r\n500,5;1.234,5\r\n600;-1e3\r\n",
                 b"a,,b,\nX,Y,X,Y\n0.6,1,400,2\n0.5,3,550,5\n,,450,3\n",
                 'frequency um\n"1"\t2\n0.5 3\n'.encode("utf-16")],
}

for name, inputs in SEEDS.items():
    folder = Path(sys.argv[1], name)
    folder.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(content)
