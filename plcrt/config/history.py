from plcrt.blocks.declare import Declared, param


class HistorySpec(Declared):
    enabled: bool = param("Record every scan in the state directory", default=True)
