"""Writes a few valid inputs for each fuzzer into FOLDER/<name>/."""

import hashlib
import io
import json
import pickle
import struct
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import torch
from PIL import Image


def picture(mode, kind, **options):
    file = io.BytesIO()
    Image.linear_gradient("L").resize((9, 6)).convert(mode).save(file, kind, **options)
    return file.getvalue()


def stack(mode, pages):
    page = Image.new(mode, (9, 6), 7)
    return picture(mode, "TIFF", save_all=True, append_images=[page] * (pages - 1))


def safetensors(**shapes):
    """Of an even length, so that it is read as kernels."""
    header, size = {}, 0
    for name, shape in shapes.items():
        start, size = size, size + 2 * int(np.prod(shape))
        header[name] = {"dtype": "F16", "shape": shape, "data_offsets": [start, size]}
    text = json.dumps(header).encode().ljust(256)
    return struct.pack("<Q", len(text)) + text + b"<" * size


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def npz(parity, **arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue() + bytes((file.tell() + parity) % 2)


def checkpoint(zipped):
    file = io.BytesIO()
    torch.save({"a": [torch.nn.Conv2d(3, 1, 2, bias=False).state_dict()]}, file,
               _use_new_zipfile_serialization=zipped)
    return zipfile.ZipFile(file).read("archive/data.pkl") if zipped else file.getvalue()


def cifar_batch(protocol):
    return pickle.dumps({b"data": np.zeros((1, 3072), "u1"), b"labels": [3]}, protocol)


def idx(*shape):
    return struct.pack(f">{len(shape) + 1}I", 0x800 + len(shape), *shape) + bytes(np.prod(shape))


def tar(compression):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:" + compression) as archive:
        member = tarfile.TarInfo("set/test.bin")
        member.size = 4
        archive.addfile(member, io.BytesIO(b"data"))
    return file.getvalue()[:2048]


def zipped(method):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name in ("Größe/test.bin", "__MACOSX/._test.bin", "a.txt"):
            archive.writestr(name, b"data" * 4)
    return file.getvalue()


def journal(*labels):
    entries = [struct.pack("<2i5d2f", label, 0, 1, 1, 0, 0, 0, 1, 2) for label in labels]
    return b"metarig capture journal, format_version 1, of it\n" + b"".join(
        entry + hashlib.sha256(entry).hexdigest()[:16].encode() for entry in entries)


def gige(command, *words):
    packet = struct.pack(f">4H{len(words)}I", 0x4201, command, 4 * len(words), 1, *words)
    return bytes([len(packet)]) + packet


def gige_session(model, own_features):
    """Takes control, sets the width and the trigger, takes a frame and asks for it again."""
    common = 0x10100 + 4 * own_features
    writes = [(0xA00, 2), (0xD04, 200), (common, 8), (common + 4 * 13, 1), (common + 4 * 10, 1),
              (common + 4 * 15, 1)]
    return (bytes([model]) + gige(0x02) + gige(0x84, 0x200, 64) + gige(0x80, 0)
            + b"".join(gige(0x82, *write) for write in writes) + gige(0x40, 65501, 0, 2))


def stored(kind, texts, numbers, arrays):
    lines = [kind, "n format_version 1", "t mask_id a", *(f"t {text}" for text in texts),
             *(f"n {number}" for number in numbers.split(",")),
             *(f"d {array}" for array in arrays.split(","))]
    return "\n".join(lines).encode()


MASK = stored(
    "mask", [],
    "image_height 4,image_width 4,stride 1,padding 1,upscale 1,pitch 8,phase_pixel_envelope 0,"
    "gain 1,focal_length_mm 100,display_pitch_um 9.6",
    "kernels 1 3 3 3 = 1,phase 3 32 32 = 0,tile_centres 1 2 2 = 0 8 8 0,"
    "pilot_centres 3 2 = 8 8 -8 8 -8 0,design_wavelength_nm 3 = 500")
CALIBRATION = stored(
    "calibration",
    ['setup {"backend":"simulated","camera.binning":1,"camera.bit_depth":12,"camera.gain_db":0,'
     '"camera.model":"","camera.region_px":[0,0,4,2],"camera.serial":"","display.height_px":9,'
     '"display.refresh_hz":6e1,"display.width_px":1e2}',
     'findings [{"name":"a","value":1,"sigma":0,"unit":"","advice":"","verdict":"warn"}]'],
    "settle_s 0,frames 4e2,queued_frames 0,exposure_lag_frames 0,exposure_refresh_periods 1,"
    "brightness 1,dark_dn_per_s 0,gain_dn_per_e 1,read_noise_dn 4,saturation_dn 4095,"
    "feature_gain_dn 9,dispersive 0",
    "sensor/dark 2 4 = 1,sensor/flat_gain 2 4 = 1,display_response 3 256 = 1,psf 3 2 2 = 1,"
    "designed_psf 3 2 2 = 1,psf_over_field 8 2 2 = 1,twin_taps 3 2 2 = 1,sample_frame 2 4 = 1,"
    "sensor/defects 2 = 1 5,crosstalk 3 3 = 1,crosstalk_sigma 3 3 = 0,"
    "colours/design_wavelength 3 = 500,colours/wavelength 1 = 500,colours/weight 1 3 3 = 1,"
    "camera_from_display 2 8 = 0 500 0 0 0 0 0 0 0 0 500")
CAPTURES = stored("captures", ["split test", 'provenance {"inputs":{"images":"a"}}'],
                  "simulated 1", "features 2 1 3 3 = 1,labels 2 = 0,indices 2 = 0 1")
SWEEP = b"""name = '=a,"b"'
stage = "capture"
rig = "r"
inputs = {random_kernels = 1, data = 'a\\b', count = 2}
repeat = {count = 2, every_s = 1}
set.a.b = [{c = "d.e"}]
[grid]
f.g = [1, 2.5]
"h.i" = ["j", [true]]
[[plot]]
x = "f.g"
y = "k"
"""
JCAMP = b"""##TITLE=a
##XUNITS=nm
##FIRSTX=400
##LASTX=470
##NPOINTS=8
##XYDATA=(X++(Y..Y))
400A0J0U
430D0%Tm4
460d 5.5E+01
##TITLE=b
##XYPOINTS=(XY..XY)
400,1;500,2
"""
CGATS = b"""SPECTRAL_START_NM "400"
SPECTRAL_END_NM "500"
BEGIN_DATA_FORMAT
SAMPLE_NAME SPEC_400 SPEC_500
END_DATA_FORMAT
BEGIN_DATA
"a b" 1 2
END_DATA
"""
WORKBOOK = b"""<workbook><sheet name="T" r:id="1"/></workbook>
<r><r Id="1" Target="a.xml"/></r>
<sst><si><r><t>n</t></r><t>m</t><rPh><t>x</t></rPh></si></sst>
<s><numFmt numFmtId="170" formatCode="0.0%"/><cellXfs><xf/><xf numFmtId="170"/></cellXfs></s>
<w><row r="2"><c r="B2" t="s"><v>0</v></c></row><row><c s="1"><v>4</v></c><c><t>a</t></c></row></w>
"""

turned = Image.Exif()
turned[0x0112] = 6
ZABER_REPLIES = [b"@01 1 OK IDLE -- 64", b"!01 1 IDLE --\r\n@01 1 OK IDLE WR 0:8D",
                 b"#\r\n@01 1 OK IDLE WR 01 WR", b"@01 1 OK IDLE -- 00", b"@01 1 OK BUSY -- 0",
                 b"@01 1 OK IDLE FS -25", b"@01 1 OK IDLE FS 01 FS", b"@01 1 RJ IDLE -- BADDATA"]
APT_REPLIES = [struct.pack("<HHBBHI", 0x42A, 6, 0x81, 0x50, 1, 0x410),
               struct.pack("<HBBBB", 0x464, 1, 0, 1, 0x50),
               struct.pack("<HHBBHH64s", 0x81, 68, 0x81, 0x50, 0, 3, b"a fault"),
               struct.pack("<HHBBHi", 0x412, 6, 0x81, 0x50, 1, -2048)]

SEEDS = {
    "archive": [tar(""), tar("gz"), tar("bz2"), tar("xz"), zipped(zipfile.ZIP_STORED),
                zipped(zipfile.ZIP_DEFLATED)],
    "arrays": [npz(0, w=np.ones((3, 3, 3, 2), "f2"), b=np.ones(2)),
               npz(1, x=np.ones((3, 2, 2), "u1"), y=np.arange(3)),
               npz(1, x_train=np.ones((2, 2, 2, 3), "f2"), y_train=np.eye(2)),
               safetensors(**{"a.weight_v": (2, 3, 3, 3), "a.weight_g": (2, 1, 1, 1)}),
               safetensors(**{"c1.weight": (3, 1, 2, 2), "c2.weight": (1, 3, 1, 1)})],
    "board": [b"\x01OH\x02J\x7fWG\x01UQ", b"\x02FH12D255WG3"],
    "bridge": [b"ready 1 show expose simulated", b"frame 2 3", b"error a", b"done",
               b"ready 1 axis=focus", b"position -1.5 moving unhomed"],
    "config": [b'camera.gain_db=2\n[optics]\ncrosstalk = [[1, 0.1], [0, 1]]\n[[a.b]]\nc = {d="e"}',
               b"a=b\n" + "c = '''µ''' # d\r\ne = 2020-01-02T03:04:05Z".encode("utf-16")],
    "dataset": [b"\x0a" + idx(2) + idx(2, 3, 4), b"\x09" + idx(1) + idx(1, 9, 2), bytes(3075)],
    "emva": [b'# a\nv 3.0\nn 12 4 2\nb 1,5 2e3\ni a\\1\ni "b 2"\nd 1,5\ni c\ni d\ndc 9\ni e\ni f'],
    "frames": [b"Frame 09.tifframe 10.tif",
               b'{"format_version":1,"identity":"a","mask_id":"b","simulated":false,'
               b'"unmatched":[2],"quarter_turns":1,"mirrored":true,'
               b'"stretches":[{"first":0,"exposure_s":0.1,"brightness":1}]}'],
    "gige": [gige_session(model, own) for model, own in enumerate([6, 4, 9, 4, 5])],
    "hdf5": [MASK, CALIBRATION, CAPTURES],
    "http": [b"/api/v1/files/a%20b/c?x=1&limit=%31\nlocalhost:1\n\nBearer token\n127.0.0.1:8470",
             b"/api/v1/jobs/1/pause\n[::1]\nhttp://[::1]\nbearer token\n[::1]:0"],
    "image": [picture("RGB", "JPEG", exif=turned), picture("L", "JPEG", progressive=True),
              picture("P", "PNG"), picture("LA", "PNG"), picture("CMYK", "JPEG"),
              picture("RGBA", "TIFF"), picture("L", "PPM"), picture("RGB", "BMP"),
              picture("P", "BMP"), picture("1", "PPM"), picture("F", "TIFF")],
    "journal": [journal(), journal(1, 2, 3)],
    "lens": [b"zMODE SEQ\nUNIT IN\nGCAT A\nSURF 0\nDISZ INFINITY\nSURF 1\nTYPE EVENASPH\n"
             b"CURV 0,5\nCONI -1\nPARM 2 1E-3\nDISZ 0.2\nGLAS N-BK7\nDIAM 1\nSURF 2\nDISZ 0.1\n"
             b"GLAS ___BLANK 1 0 1.7 30\nCLAP 0 1\nSURF 3\nDISZ 2\nSURF 4\n",
             b"tsurface = [{radius_mm = 9, thickness_mm = 2, glass = 'F2', aspheric = [0, 1e-4]},"
             b"{thickness_mm = 1, index = 1.6, abbe = 40, conic = 1}, {diameter_mm = 5}]",
             b"gCC a\nNM A 2 0 1.5 60\nCD 1 0.01 0.2 0.02 1 100\nNM B 13\nCD 2.5 0.01"],
    "npy": [npy(np.ones((2, 3), "<f4")), npy(np.ones((2, 1, 2), ">i2", order="F"))],
    "pickle": [b"\0" + checkpoint(False), b"\1" + checkpoint(True), b"\2" + cifar_batch(2),
               b"\2" + cifar_batch(5)],
    "spectrum": [b"# a\nwavelength_nm,red,note\n400,0.5,a\n500,25%,b\nTotal,3\n",
                 b"Wave;a\r\n[THz];[%]\r\n500,5;1.234,5\r\n600;-1e3\r\n",
                 b"a,,b,\nX,Y,X,Y\n0.6,1,400,2\n0.5,3,550,5\n,,450,3\n",
                 'frequency um\n"1"\t2\n0.5 3\n'.encode("utf-16"),
                 b"#XAxisUnit;eV\nPart;;2eV;1 mW\n3;;3eV;NaN\n;;4eV;2 mW\n",
                 b"nm,400,410,420,430,440,450,460,470\nred,1,2,3,4,5,6,7,8\n", JCAMP, CGATS],
    "planes": [b"# a\n,0,1\n0,1.5,nan\n1,2e-6,3\n", "a;b\r\n1,5;2\r\n;4".encode("utf-16"),
               npy(np.ones((2, 2, 3), "c8")), stack("I", 3), picture("P", "BMP")],
    "frame_folder": [stack("I", 3), stack("F", 2), npy(np.ones((2, 4, 5), "u2"))],
    "stages": [b"\0" + b"\xfe".join(b"\xfe" + line + b"\r\n" for line in ZABER_REPLIES),
               b"\1" + b"\xfe".join(APT_REPLIES * 5),
               b"\2\0\rCommand error CMD_NOT_DEFINED\r> *idn?\rFW102C\r> pcount?\r6\r> "
               b"\xfesensors=0\r> pos?\r1\r> \xfepos=2\r> \xfepos?\r2\r> pos?\r2\r> "],
    "sweep": [SWEEP, b"stage = 'run'\ninputs.experiment = 'a'\ngrid.seed = [1, 2]"],
    "workbook": [WORKBOOK],
}

for name, inputs in SEEDS.items():
    folder = Path(sys.argv[1], name)
    folder.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(content)
