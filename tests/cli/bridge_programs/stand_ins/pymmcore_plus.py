from stand_in_sensor import frame


class CMMCorePlus:
    def loadSystemConfiguration(self, file):
        self.file = file

    def setExposure(self, milliseconds):
        self.seconds = milliseconds / 1000

    def snap(self):
        assert self.file.endswith(".cfg")
        return frame(self.seconds)

    def unloadAllDevices(self):
        pass
