from stand_in_sensor import frame


class CMMCorePlus:
    def loadSystemConfiguration(self, file):
        self.file = file

    def setExposure(self, milliseconds):
        self.seconds = milliseconds / 1000

    def getExposure(self):
        return self.seconds * 1000

    def getImageBitDepth(self):
        return 8 if "8-bit" in self.file else 12

    def snap(self):
        assert self.file.endswith(".cfg")
        return frame(self.seconds)

    def unloadAllDevices(self):
        pass
