"""Python's cycle collector, run between scans in place of whenever it pleases."""

import gc

_YOUNG = 700  # new objects, as by default
_MIDDLE, _OLD = 10, 100  # collections of the generation below


class Collector:
    def __init__(self) -> None:
        self.thorough = False  # much has just been let go, such as an engine

    def take_over(self) -> None:
        gc.collect()
        gc.freeze()  # later collections need not look at the code, or at the first engine
        gc.disable()

    @property
    def is_due(self) -> bool:
        return self.thorough or gc.get_count()[0] > _YOUNG

    def collect(self) -> None:
        _, middle, old = gc.get_count()
        gc.collect(2 if self.thorough or old >= _OLD else int(middle >= _MIDDLE))
        self.thorough = False
