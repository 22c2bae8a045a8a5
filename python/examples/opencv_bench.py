"""A full-screen window and a V4L2 camera that delivers 16-bit grey, both through OpenCV.

The arguments are the camera's number, the desktop column at which the panel begins, and the
frame's size, which is 1600x1200 if left out. This has been run against a stand-in for OpenCV only,
never with a display or a camera.
"""
import sys

import cv2
import numpy as np

from metarig import bridge

WINDOW = "metarig"
V4L2_MANUAL_EXPOSURE = 1
V4L2_EXPOSURE_UNIT_S = 1e-4
WIDTH, HEIGHT = map(int, (sys.argv[3] if len(sys.argv) > 3 else "1600x1200").split("x"))

camera = cv2.VideoCapture(int(sys.argv[1]), cv2.CAP_V4L2)


def show(rgb: np.ndarray) -> None:
    cv2.imshow(WINDOW, np.ascontiguousarray(rgb[:, :, ::-1]))
    cv2.waitKey(1)  # which is when OpenCV draws


def expose(seconds: float) -> tuple[np.ndarray, float]:
    if not camera.set(cv2.CAP_PROP_EXPOSURE, round(seconds / V4L2_EXPOSURE_UNIT_S)):
        raise RuntimeError(f"the camera refuses an exposure of {seconds} s")
    # The camera runs freely: one frame waits in its buffer, and another is under way.
    camera.grab()
    camera.grab()
    arrived, frame = camera.read()
    if not arrived:
        raise RuntimeError("the camera sent no frame")
    return frame, camera.get(cv2.CAP_PROP_EXPOSURE) * V4L2_EXPOSURE_UNIT_S


try:
    camera.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"Y16 "))
    # OpenCV asks for 640x480 unless told, and the camera then takes the nearest size that it has.
    camera.set(cv2.CAP_PROP_FRAME_WIDTH, WIDTH)
    camera.set(cv2.CAP_PROP_FRAME_HEIGHT, HEIGHT)
    size = camera.get(cv2.CAP_PROP_FRAME_WIDTH), camera.get(cv2.CAP_PROP_FRAME_HEIGHT)
    if size != (WIDTH, HEIGHT):
        sys.exit(f"the camera gives {size[0]:.0f}x{size[1]:.0f} pixels, not {WIDTH}x{HEIGHT}")
    camera.set(cv2.CAP_PROP_CONVERT_RGB, 0)
    camera.set(cv2.CAP_PROP_BUFFERSIZE, 1)
    camera.set(cv2.CAP_PROP_AUTO_EXPOSURE, V4L2_MANUAL_EXPOSURE)
    cv2.namedWindow(WINDOW, cv2.WINDOW_NORMAL)
    cv2.moveWindow(WINDOW, int(sys.argv[2]), 0)
    cv2.setWindowProperty(WINDOW, cv2.WND_PROP_FULLSCREEN, cv2.WINDOW_FULLSCREEN)
    bridge.serve(show=show, expose=expose)
finally:
    camera.release()
    cv2.destroyAllWindows()
