from types import SimpleNamespace

from stand_in_sensor import frame


class InstantCamera:
    def __init__(self, device):
        assert device == "device"

    def Open(self):
        for name in ("PixelFormat", "ExposureAuto", "GainAuto", "ExposureTime"):
            setattr(self, name, SimpleNamespace(Value=None))

    def Close(self):
        pass

    def GrabOne(self, timeout_ms):
        seconds = self.ExposureTime.Value / 1e6
        assert self.PixelFormat.Value == "Mono12" and timeout_ms > 1000 * seconds
        return SimpleNamespace(GrabSucceeded=lambda: True, GetArray=lambda: frame(seconds),
                               Release=lambda: None)


factory = SimpleNamespace(CreateFirstDevice=lambda: "device")
pylon = SimpleNamespace(InstantCamera=InstantCamera,
                        TlFactory=SimpleNamespace(GetInstance=lambda: factory))
