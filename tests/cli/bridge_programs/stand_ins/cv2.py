from types import SimpleNamespace

from stand_in_sensor import frame

CAP_V4L2, WINDOW_NORMAL, WND_PROP_FULLSCREEN, WINDOW_FULLSCREEN = 200, 0, 0, 1
CAP_PROP_FOURCC, CAP_PROP_EXPOSURE, CAP_PROP_CONVERT_RGB = 6, 15, 16
CAP_PROP_AUTO_EXPOSURE, CAP_PROP_BUFFERSIZE = 21, 38
CAP_PROP_FRAME_WIDTH, CAP_PROP_FRAME_HEIGHT = 3, 4
VideoWriter = SimpleNamespace(fourcc=lambda *letters: "".join(letters))
window = SimpleNamespace(pending=0, red=0)


def namedWindow(*_):
    pass


moveWindow = setWindowProperty = destroyAllWindows = namedWindow


def imshow(_, bgr):
    window.pending = bgr[:, :, 2].max() / 255


def waitKey(_):
    window.red = window.pending


class VideoCapture(dict):
    def __init__(self, number, backend):
        assert (number, backend) == (0, CAP_V4L2)
        self.update({CAP_PROP_FRAME_WIDTH: 640, CAP_PROP_FRAME_HEIGHT: 480})

    def set(self, key, value):
        if key not in (CAP_PROP_FRAME_WIDTH, CAP_PROP_FRAME_HEIGHT) or value in (256, 192):
            self[key] = value
        return True

    def grab(self):
        return True

    def read(self):
        assert self[CAP_PROP_FOURCC] == "Y16 " and not self[CAP_PROP_CONVERT_RGB]
        assert (self[CAP_PROP_FRAME_WIDTH], self[CAP_PROP_FRAME_HEIGHT]) == (256, 192)
        return True, frame(self[CAP_PROP_EXPOSURE] / 1e4, window.red)

    def release(self):
        pass
