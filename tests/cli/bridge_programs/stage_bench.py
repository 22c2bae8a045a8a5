"""A bench whose camera sees the screen, and is in focus when its stage stands at 130 µm.

It writes what the stage is told into events.txt. With the argument "waits", move() returns only
when the motion is over. "slow" makes a move take minutes.
"""
import sys
import time

import numpy as np

from metarig import bridge

SHAPE = (192, 256)
SPEED_UM_PER_S = 2 if "slow" in sys.argv else 1e9
FREQUENCY2 = np.fft.fftfreq(SHAPE[0])[:, None] ** 2 + np.fft.rfftfreq(SHAPE[1]) ** 2
random = np.random.default_rng(0)
screen = np.zeros(SHAPE)


class Stage:
    start = target = began = 0.0

    def note(self, event):
        with open("events.txt", "a") as events:
            events.write(event + "\n")

    def position(self):
        reach = SPEED_UM_PER_S * (time.monotonic() - self.began)
        return float(np.clip(self.target, self.start - reach, self.start + reach))

    def moving(self):
        return self.position() != self.target

    def move(self, target):
        self.start, self.target, self.began = self.position(), target, time.monotonic()
        self.note(f"move {target:g}")
        while "waits" in sys.argv and self.moving():
            time.sleep(0.01)

    def stop(self):
        if self.moving():
            self.note("stop")
        self.start = self.target = self.position()


def show(rgb):
    global screen
    screen = rgb.mean(2) / 255


def expose(seconds):
    variance = 0.4 + ((stage.position() - 130) / 500) ** 2
    light = np.fft.irfft2(np.fft.rfft2(screen) * np.exp(-2 * np.pi ** 2 * variance * FREQUENCY2))
    return (40 + 1e4 * seconds * light + random.normal(0, 2, SHAPE)).clip(0, 4095).astype(np.uint16)


stage = Stage()
focus = bridge.Axis(stage.move, stage.position, None if "waits" in sys.argv else stage.moving,
                    stage.stop)
bridge.serve(show=show, expose=expose, simulated=True, axes={"focus": focus})
