"""A 4f bench of two equal achromats, by rays, that shares no code with the simulator.

Its arguments are KEY=VALUE:

mask        a mask.h5 that fills its lens
lens        a name in LENSES
camera      ROWSxCOLUMNS, with two camera pixels to a display pixel
defocus_um  of the camera, from its best focus
opposed     1 halves each sector, and sets the halves facing

A ray leaves the mask in the direction that the first lens gave it, plus that of a diffraction
order. So a picture is mapped to directions, convolved with each sub-mask's orders, and then
gathered by the camera along rays from all over that sub-mask's sector. Light that passes another
colour's sub-mask is refracted as that sub-mask's own is, which is the one liberty taken.
"""
import sys

import h5py
import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.optimize
import scipy.sparse

# From Thorlabs' and Schott's catalogues. A surface has its radius and thickness in mm, and then
# the index and Abbe number of the glass behind it. The first one faces the mask.
LENSES = {
    "AC254-030-A": [(20.89, 12, 1.67003, 47.11), (-16.73, 2, 1.80518, 25.36), (-79.8, 0, 1, 1)],
    "AC080-010-A": [(7.08, 4.5, 1.67003, 47.11), (-5.25, 2, 1.80518, 25.36), (-22.66, 0, 1, 1)],
}
# Row: sub-mask. Column: display colour. A guess, of the size that real pillars give.
CROSSTALK = np.array([[1, 0.05, 0.01], [0.09, 0.85, 0.06], [0.02, 0.07, 0.7]])
BAND_SIGMA_NM = 4
RAYS_PER_SECTOR = 24


def trace(surfaces, nm, start, direction, distance):
    """From `distance` before the lens to its last vertex. Points and directions are complex."""
    position = np.stack(np.broadcast_arrays(start.real, start.imag, 0 * direction.real - distance))
    ray = np.stack(np.broadcast_arrays(direction.real, direction.imag,
                                       np.sqrt(1 - abs(direction) ** 2 + 0 * start.real)))
    before = 1
    for radius, thickness, index, abbe in surfaces:
        position[2] -= radius
        along = (position * ray).sum(0)
        root = np.sqrt(along ** 2 - (position ** 2).sum(0) + radius ** 2)
        position += ray * (-along - np.sign(radius) * root)
        normal = -position / radius
        # Cauchy's two terms, through the d, F and C lines.
        after = index + (index - 1) / abbe * (nm ** -2 - 587.6 ** -2) / (486.1 ** -2 - 656.3 ** -2)
        ratio, cosine = before / after, (ray * normal).sum(0)
        ray = ratio * ray + normal * (np.sqrt(1 - ratio ** 2 * (1 - cosine ** 2)) - ratio * cosine)
        position[2] += radius - thickness
        before = after
    slope = (ray[0] + 1j * ray[1]) / ray[2]
    return position[0] + 1j * position[1] - slope * position[2], slope


def sector_points(shares, opposed):
    """For each sub-mask, points spread evenly over its part of the unit circle."""
    count = np.arange(RAYS_PER_SECTOR // 2 if opposed else RAYS_PER_SECTOR) + 0.5
    radii, spread = np.sqrt(count / len(count)), count * 0.618034 % 1
    turns = [first + share * spread for first, share in zip(np.cumsum(shares) - shares, shares)]
    if not opposed:
        return [radii * np.exp(2j * np.pi * (0.06 + turn)) for turn in turns]
    return [np.outer([1, -1], radii * np.exp(1j * np.pi * turn)).ravel() for turn in turns]


def powers(points):
    x, y = points.real.ravel(), points.imag.ravel()
    return np.stack([x ** i * y ** j for i in range(6) for j in range(6 - i)], 1)


def grid(shape):
    rows, columns = np.indices(shape)
    return columns - (shape[1] - 1) / 2 + 1j * (rows - (shape[0] - 1) / 2)


def bilinear(points, shape):
    """The flat indices and the weights of the four pixels about each point, from the first."""
    left, top = np.floor(points.real).astype(np.int32), np.floor(points.imag).astype(np.int32)
    across, down = (points.real - left).astype("f4"), (points.imag - top).astype("f4")
    inside = (left >= 0) & (top >= 0) & (left < shape[1] - 1) & (top < shape[0] - 1)
    first = np.where(inside, top * shape[1] + left, 0)
    weights = [(1 - across) * (1 - down), across * (1 - down), (1 - across) * down, across * down]
    return (np.stack([first + step for step in (0, 1, shape[1], shape[1] + 1)], -1),
            np.stack(weights, -1) * inside[..., None])


class TracedBench:
    def __init__(self, mask, lens, camera, defocus_um=0, opposed=0):
        with h5py.File(mask) as file:
            self.phase, self.nm = file["phase"][:], file["design_wavelength_nm"][:]
            self.focal, self.pitch = file.attrs["focal_length_mm"], file.attrs["display_pitch_um"]
            self.pitch /= 1000
            self.tiles = file["tile_centres"][:].reshape(-1, 2) @ [1j, 1]
            radius = file["lens/diameter"][0] * self.nm[0] * 1e-6 * self.focal / self.pitch / 2
            sectors = sector_points(file["lens/area_share"][:], int(opposed))
            self.white_dn_per_s = 2e4 * len(self.tiles)
        self.surfaces, self.pupils = LENSES[lens], [radius * points for points in sectors]
        self.camera = tuple(map(int, camera.split("x")))
        # The mask lies in the focal plane, where rays through its centre leave parallel.
        self.gap = scipy.optimize.brentq(
            lambda gap: trace(self.surfaces, 550, 0j, np.array(1e-3 + 0j), gap)[1].real, 0, 100)
        self.display_distance = self.best_focus(np.zeros(1))
        self.camera_distance = self.best_focus(self.tiles) + float(defocus_um) / 1000
        self.random = np.random.default_rng(3)
        self.screen = None

    def land(self, colour, offsets, distance):
        """Rays × offsets, where a perfect lens would give each offset. All in display pixels."""
        height, slope = trace(self.surfaces, self.nm[colour], self.pupils[colour][:, None],
                              offsets * self.pitch / self.focal + 0j, self.gap)
        return (height + slope * distance) / self.pitch

    def best_focus(self, offsets):
        def spread(distance):
            return np.concatenate([self.land(c, offsets, distance) for c in range(3)]).var(0).mean()
        return scipy.optimize.minimize_scalar(spread, bounds=(0, 100), method="bounded").x

    def from_axis(self, colour):
        """For each ray, the direction in which light from the display's centre crosses the mask."""
        offsets = np.zeros((RAYS_PER_SECTOR, 1), complex)
        for _ in range(8):
            offsets += self.land(colour, -offsets, self.display_distance)
        return offsets

    def spots(self, colour, offsets):
        """Where the rays of the display's centre land, when the mask turns them by `offsets`."""
        return self.land(colour, self.from_axis(colour) + offsets, self.camera_distance)

    def orders(self, submask, colour):
        period = self.phase.shape[1:]
        places = np.add.outer(1j * scipy.fft.fftfreq(period[0]), scipy.fft.fftfreq(period[1]))
        light = abs(scipy.fft.ifft2(np.exp(1j * self.phase[submask])) * np.sinc(places.real) *
                    np.sinc(places.imag)) ** 2
        places = places.real * period[1] + 1j * places.imag * period[0]
        centre = self.field[1] // 2 + 1j * (self.field[0] // 2)
        steps = np.linspace(-2, 2, 9)
        psf = np.zeros(np.prod(self.field))
        for step, share in zip(steps, np.exp(-steps ** 2 / 2) / np.exp(-steps ** 2 / 2).sum()):
            scale = (self.nm[colour] + step * BAND_SIGMA_NM) / self.nm[submask]
            indices, weights = bilinear(centre + scale * places, self.field)
            psf += np.bincount(indices.ravel(), (weights * share * light[..., None]).ravel(),
                               len(psf))
        return scipy.fft.rfft2(scipy.fft.ifftshift(psf.reshape(self.field)).astype("f4"))

    def build(self, screen):
        self.screen = screen
        self.field = tuple(2 * scipy.fft.next_fast_len((side + period) // 2)
                           for side, period in zip(screen, self.phase.shape[1:]))
        self.transfer = [[np.float32(CROSSTALK[m, c]) * self.orders(m, c) for c in range(3)]
                         for m in range(3)]
        reach = max(self.camera) / 4
        knots = grid((11, 11)).ravel() / 4.5
        knots = knots[abs(knots) < 1.15]
        seen = (grid(self.camera) - (3.3 - 2.1j)) * np.exp(0.01j) / 2
        at_pixels, at_screen = powers(seen / reach), powers(grid(screen) / reach)
        middle = (screen[1] - 1) / 2 + 1j * (screen[0] - 1) / 2
        corner = (self.field[1] - screen[1]) // 2 + 1j * ((self.field[0] - screen[0]) // 2)
        self.sources, self.gathers = [], []
        for colour in range(3):
            shown = -self.land(colour, -self.from_axis(colour) - reach * knots,
                               self.display_distance).mean(0)
            source = at_screen @ np.linalg.lstsq(powers(knots), shown, rcond=None)[0] + middle
            self.sources.append(np.stack([source.imag, source.real]).reshape(2, *screen))
            inverses = np.stack([np.linalg.pinv(powers(spots / reach)) @ knots * reach
                                 for spots in self.spots(colour, reach * knots)], 1)
            indices, weights = bilinear(at_pixels @ inverses + middle + corner, self.field)
            gather = scipy.sparse.csr_matrix(
                (weights.ravel() / RAYS_PER_SECTOR, indices.ravel(),
                 np.arange(0, weights.size + 1, 4 * RAYS_PER_SECTOR)),
                (len(weights), np.prod(self.field)))
            gather.sum_duplicates()
            self.gathers.append(gather)

    def directions(self, light, colour):
        """The spectrum of one colour's picture, as the first lens brings it to the mask."""
        rows, columns = np.flatnonzero(light.any(1)), np.flatnonzero(light.any(0))
        top, left = max(rows[0] - 6, 0), max(columns[0] - 6, 0)
        lit = np.s_[top:rows[-1] + 7, left:columns[-1] + 7]
        source = self.sources[colour][(slice(None), *lit)] - np.reshape([top, left], (2, 1, 1))
        whole = np.zeros(self.field, "f4")
        down, across = np.subtract(self.field, self.screen) // 2
        screen = whole[down:down + self.screen[0], across:across + self.screen[1]]
        screen[lit] = scipy.ndimage.map_coordinates(light[lit], source, mode="grid-constant")
        return scipy.fft.rfft2(whole)

    def show(self, rgb):
        if self.screen is None:
            self.build(rgb.shape[:2])
        response = (np.arange(256, dtype="f4") / 255) ** 2.2
        spectra = {c: self.directions(response[rgb[..., c]], c)
                   for c in range(3) if rgb[..., c].any()}
        self.rate = np.zeros(self.camera, "f4")
        for transfer, gather in zip(self.transfer, self.gathers) if spectra else ():
            turned = scipy.fft.irfft2(sum(transfer[c] * spectra[c] for c in spectra))
            self.rate += (gather @ turned.ravel()).reshape(self.camera).clip(0)
        self.rate *= self.white_dn_per_s

    def expose(self, seconds):
        signal = self.rate * np.float32(seconds) if self.screen else np.zeros(self.camera, "f4")
        noise = np.sqrt(0.25 * signal + 6) * self.random.standard_normal(self.camera, np.float32)
        return np.clip(np.round(60 + signal + noise), 0, 4095).astype(np.uint16)


if __name__ == "__main__":
    from metarig import bridge
    bench = TracedBench(**dict(argument.split("=", 1) for argument in sys.argv[1:]))
    bridge.serve(show=bench.show, expose=bench.expose, simulated=True)
