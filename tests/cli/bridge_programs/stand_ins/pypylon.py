from types import SimpleNamespace

from stand_in_sensor import frame


class LogicalErrorException(Exception):
    pass


class InstantCamera:
    """With a gain and a gamma that another program has left."""

    def __init__(self, device):
        assert device == "device"

    def __getattr__(self, name):
        raise LogicalErrorException(f"Node not existing: {name}")

    def Open(self):
        for name in ("PixelFormat", "ExposureAuto", "GainAuto"):
            setattr(self, name, SimpleNamespace(Value=None))
        self.ExposureTimeAbs = SimpleNamespace(Value=1e4, Max=1e6)
        self.GainRaw = SimpleNamespace(Value=500, Min=230)
        self.Gamma = SimpleNamespace(Value=0.45)

    def Close(self):
        pass

    def GrabOne(self, timeout_ms):
        seconds = self.ExposureTimeAbs.Value / 1e6
        assert (self.GainRaw.Value, self.Gamma.Value) == (230, 1)
        assert self.PixelFormat.Value == "Mono12" and timeout_ms > 1000 * seconds
        return SimpleNamespace(GrabSucceeded=lambda: True, GetArray=lambda: frame(seconds),
                               Release=lambda: None)


genicam = SimpleNamespace(LogicalErrorException=LogicalErrorException, IsWritable=lambda _: True)
factory = SimpleNamespace(CreateFirstDevice=lambda: "device")
pylon = SimpleNamespace(InstantCamera=InstantCamera,
                        TlFactory=SimpleNamespace(GetInstance=lambda: factory))
