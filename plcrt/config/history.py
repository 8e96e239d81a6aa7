from plcrt.settings.declare import Declared, param


class HistorySpec(Declared):
    enabled: bool = param("Record every scan in the state directory", default=True)
    keep_days: float = param("The days of running that are kept", default=30.0, above=0, at_most=36500)
    max_megabytes: float = param(
        "The file's size, past which the oldest scans go", default=1000.0, at_least=1, at_most=1e7
    )
