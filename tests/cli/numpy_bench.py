"""Someone else's bench: a mask to the paper's recipe, and optics that share no code with ours."""
import numpy as np

DISPLAY = (192, 256)
CAMERA = (320, 400)
SIDE = 12
BLACK_DN = 60

RIG = f"""
[display]
width_px = {DISPLAY[1]}
height_px = {DISPLAY[0]}
pitch_um = 9.6
[camera]
width_px = {CAMERA[1]}
height_px = {CAMERA[0]}
pitch_um = 4.8
bit_depth = 12
[layout]
image_height_px = {SIDE}
image_width_px = {SIDE}
"""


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
        shape = 2 * np.array(DISPLAY) + 64
        side = 2 * int(abs(centres).max()) * 2 + 33
        psf = np.zeros((3, side, side))
        steps = 2 * (kernels.shape[-1] // 2 - np.arange(kernels.shape[-1]))
        for kernel, pair in zip(kernels, np.round(2 * centres).astype(int) + side // 2):
            for sign, (row, column) in zip((1, -1), pair):
                psf[:, row + steps[:, None], column + steps] = np.maximum(sign * kernel, 0)
        psf = lay_mask(psf * np.reshape(colours, (3, 1, 1)))
        brightest = np.maximum(np.stack([kernels, -kernels]), 0).mean(2).sum((2, 3)).max()
        padded = np.zeros((3, *shape))
        padded[:, :side, :side] = psf * white_dn_per_s / (brightest * sum(colours))
        rows, columns = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
        blur = np.exp(-2 * (np.pi * 0.5) ** 2 * (rows ** 2 + columns ** 2))
        self.transfer = np.fft.rfft2(np.roll(padded, (-(side // 2),) * 2, (1, 2))) * blur
        self.shape = tuple(shape)
        self.lay_camera = lay_camera
        self.random = np.random.default_rng(5)
        self.show(np.zeros((*DISPLAY, 3), np.uint8))

    def show(self, rgb):
        light = ((np.moveaxis(rgb, 2, 0) / 255) ** 2.2).repeat(2, 1).repeat(2, 2)
        whole = np.fft.irfft2((np.fft.rfft2(light, self.shape) * self.transfer).sum(0), self.shape)
        top, left = DISPLAY[0] - CAMERA[0] // 2 + 5, DISPLAY[1] - CAMERA[1] // 2 - 9
        self.rate = np.maximum(self.lay_camera(whole[top:top + CAMERA[0], left:left + CAMERA[1]]), 0)

    def expose(self, seconds):
        signal = self.rate * seconds
        noise = np.sqrt(0.45 * signal + 16) * self.random.standard_normal(CAMERA, np.float32)
        return np.clip(np.round(BLACK_DN + signal + noise), 0, 4095).astype(np.uint16)
