"""Someone else's bench: a mask to the paper's recipe, and optics that share no code with ours."""
import h5py
import numpy as np
import scipy.ndimage
import scipy.signal

DISPLAY = (192, 256)
CAMERA = (320, 400)
BLACK_DN = 60

DEVICES = f"""
[display]
width_px = {DISPLAY[1]}
height_px = {DISPLAY[0]}
pitch_um = 9.6
[camera]
width_px = {CAMERA[1]}
height_px = {CAMERA[0]}
pitch_um = 4.8
bit_depth = 12
"""


def sets(*assignments):
    return [word for assignment in assignments for word in ("--set", assignment)]


def read(file, name):
    with h5py.File(file) as opened:
        return opened[name][:] if name in opened else opened.attrs.get(name)


def correlation(a, b):
    a, b = (maps - maps.mean((0, 2, 3), keepdims=True) for maps in (a, b))
    return (a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum())


def some_kernels(count, colours=3, size=3, seed=0):
    return np.random.default_rng(seed).normal(0, 0.3, (count, colours, size, size)).astype("f4")


def grid_centres(rows, columns, pitch):
    """Positive tiles in the top half, from the middle of the grid: K × 2 × 2."""
    cells = np.stack(np.mgrid[:rows, :columns], -1) * pitch + pitch // 2
    return (cells - [rows * pitch // 2, columns * pitch // 2]).reshape(2, -1, 2).swapaxes(0, 1)


def target_psf(kernels, centres, shape, flipped=True):
    """3 × shape, with the axis in the middle. Unless flipped, it correlates the wrong way."""
    psf = np.zeros((3, *shape))
    reach = kernels.shape[-1] // 2
    for kernel, pair in zip(kernels[..., ::-1, ::-1] if flipped else kernels, centres):
        for sign, (row, column) in zip((1, -1), pair + np.array(shape) // 2):
            psf[:, row - reach:row + reach + 1, column - reach:column + reach + 1] = (
                np.maximum(sign * kernel, 0))
    return psf


def phase_for(psf, rounds=40):
    """By Gerchberg and Saxton: |ifft2(exp(i phase))|² is then `psf`, with no shift."""
    phase = np.random.default_rng(1).uniform(0, 2 * np.pi, psf.shape)
    wanted = amplitude = np.sqrt(psf)
    for _ in range(rounds):
        field = np.fft.ifft2(np.exp(1j * phase))
        reached = abs(field) / abs(field).max((1, 2), keepdims=True)
        amplitude = amplitude * np.where(wanted > 0, (wanted + 0.05) / (reached + 0.05), 0) ** 0.5
        phase = np.angle(np.fft.fft2(amplitude * np.exp(1j * np.angle(field))))
    return phase


class Bench:
    """Two camera pixels to a display pixel, which is also how finely the tiles may be placed."""

    def __init__(self, kernels, centres, lay_mask=lambda psf: psf, lay_camera=lambda frame: frame,
                 colours=(0.8, 1, 0.6), white_dn_per_s=7e4):
        side = 4 * (int(abs(centres).max()) + kernels.shape[-1]) + 1
        psf = np.zeros((3, side, side))
        steps = 2 * (kernels.shape[-1] // 2 - np.arange(kernels.shape[-1]))
        for kernel, pair in zip(kernels, np.round(2 * centres).astype(int) + side // 2):
            for sign, (row, column) in zip((1, -1), pair):
                psf[:, row + steps[:, None], column + steps] = np.maximum(sign * kernel, 0)
        psf = lay_mask(psf * np.reshape(colours, (3, 1, 1)))
        brightest = np.maximum(np.stack([kernels, -kernels]), 0).mean(2).sum((2, 3)).max()
        psf *= white_dn_per_s / (brightest * sum(colours))
        self.psf = scipy.ndimage.gaussian_filter(psf, (0, 0.5, 0.5)).astype("f4")
        self.lay_camera = lay_camera
        self.random = np.random.default_rng(5)
        self.show(np.zeros((*DISPLAY, 3), np.uint8))

    def show(self, rgb):
        side = self.psf.shape[1]
        whole = np.zeros(2 * np.array(DISPLAY) + side, "f4")
        rows, columns = (np.flatnonzero(rgb.reshape(DISPLAY[0], -1).any(1)),
                         np.flatnonzero(rgb.any(0).any(1)))
        if len(rows):
            lit = np.moveaxis(rgb[rows[0]:rows[-1] + 1, columns[0]:columns[-1] + 1], 2, 0)
            light = ((lit / np.float32(255)) ** 2.2).repeat(2, 1).repeat(2, 2)
            spread = scipy.signal.fftconvolve(light, self.psf, axes=(1, 2)).sum(0)
            whole[2 * rows[0]:, 2 * columns[0]:][:spread.shape[0], :spread.shape[1]] = spread
        top, left = (np.array(whole.shape) - CAMERA) // 2 + [5, -9]
        seen = whole[top:top + CAMERA[0], left:left + CAMERA[1]]
        self.rate = np.maximum(self.lay_camera(seen), 0)

    def expose(self, seconds):
        signal = self.rate * seconds
        noise = np.sqrt(0.45 * signal + 16) * self.random.standard_normal(CAMERA, np.float32)
        return np.clip(np.round(BLACK_DN + signal + noise), 0, 4095).astype(np.uint16)
