from typing import Literal

from plcrt.settings.declare import Declared, param
from plcrt.settings.values import SettingError

Priority = Literal["low", "medium", "high"]


class AlarmSpec(Declared):
    type: Literal["high_high", "high", "low", "low_low", "deviation", "rate"] = param("what it watches for")
    limit: float = param("where it trips; for deviation and rate, either way", unit="pv or pv/s")
    loop: str | None = param("The loop whose PV it watches, and whose registers show it", default=None)
    signal: str | None = param("A signal to watch in place of the loop's PV", default=None)
    deadband: float = param("How far the value must come back", unit="pv or pv/s", default=0.0, at_least=0)
    on_delay: float = param("How long the limit must be passed", unit="s", default=0.0, at_least=0)
    off_delay: float = param("How long the value must be back", unit="s", default=0.0, at_least=0)
    window: float = param("A rate is the mean over this time", unit="s", default=10.0, above=0, at_most=3600)
    priority: Priority | None = param(
        "low, medium or high; if left out, high for high_high and low_low, else medium", default=None
    )
    text: str = param("What the operator reads; made from the limit if left out", default="")

    def complete(self) -> None:
        if self.loop is None and (self.signal is None or self.type == "deviation"):
            raise SettingError("is missing (the loop that the alarm belongs to)", "loop")
        if self.type in ("deviation", "rate") and self.limit <= self.deadband:
            raise SettingError("must be above 0 and above the deadband", "limit")
        if not self.text.isprintable() or len(self.text) > 200:
            raise SettingError("must be one line of at most 200 characters", "text")
