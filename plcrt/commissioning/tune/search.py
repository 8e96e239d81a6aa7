"""A deterministic local search over a controller's declared settings."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from plcrt.blocks import Controller, SettingError
from plcrt.simulation.trace import Series

Settings = dict[str, float]

_REACH = math.log(100)  # a setting stays within this factor of its start
_FIRST_STEP = 0.5  # in units of the search: a factor of e^0.5
_PULL = 1e-3  # towards the start, so that a setting without effect stays put
_REFUSED = 1e9


@dataclass(frozen=True)
class SearchRange:
    """A setting's place in the search, where 0 is its start. Without a `stride` it moves by factors."""

    start: float
    low: float
    high: float
    stride: float | None = None

    def at(self, place: float) -> float:
        value = self.start + place * self.stride if self.stride else self.start * math.exp(place)
        return min(max(float(f"{value:.4g}"), self.low), self.high)  # what is tried is what gets printed


def search_ranges(
    controller: Controller, held: Collection[str] = (), written: Collection[str] = ()
) -> dict[str, SearchRange]:
    """The tunable settings, or for a controller without any those `written` in its table.

    One that is 0 and cannot be less, such as a deadband, is switched off and stays so.
    """
    declared, found = controller.declared("param"), {}
    for name in controller.tunables() or [name for name in declared if name in written]:
        item, value = declared[name], getattr(controller, name)
        if name in held or controller.hint(name) is not float or not math.isfinite(value):
            continue
        low = next((bound for bound in (item.above, item.at_least) if bound is not None), -math.inf)
        high = math.inf if item.at_most is None else item.at_most
        if item.above is None and high - low < math.inf:
            found[name] = SearchRange(value, low, high, math.copysign((high - low) / 2, low + high - 2 * value))
        elif low < 0:
            scale = controller.out_max - controller.out_min if item.unit == "out" else abs(value) or 1.0
            found[name] = SearchRange(value, low, high, scale / 4)
        elif value > 0:
            found[name] = SearchRange(value, low, high)
    return found


def search(cost: Callable[[Settings], float], free: Mapping[str, SearchRange], budget: int) -> Settings:
    """Nelder and Mead's simplex, started afresh from the best point while that helps. At most `budget` trials."""
    tried: dict[tuple[float, ...], float] = {}
    best, lowest = np.zeros(len(free)), math.inf

    def settings(place: Sequence[float] | Series) -> Settings:
        return {name: knob.at(float(x)) for (name, knob), x in zip(free.items(), place, strict=True)}

    def value(place: Series) -> float:
        nonlocal best, lowest
        trial = settings(place)
        if (key := tuple(trial.values())) not in tried:
            try:
                tried[key] = cost(trial) if len(tried) < budget else _REFUSED
            except SettingError:  # the controller refuses this combination
                tried[key] = _REFUSED
        result = (tried[key] if tried[key] < _REFUSED else _REFUSED) + _PULL * float(place @ place)
        if result < lowest:
            best, lowest = place.copy(), result
        return result

    step, idle = _FIRST_STEP, 0
    while free and len(tried) < budget and idle < 2:
        before = lowest
        simplex = np.vstack([best, best + step * np.eye(len(free))]).clip(-_REACH, _REACH)
        options = {"initial_simplex": simplex, "maxfev": budget - len(tried), "xatol": 0.02, "fatol": 0.01}
        minimize(value, best, method="Nelder-Mead", bounds=[(-_REACH, _REACH)] * len(free), options=options)
        step, idle = -0.7 * step, idle + 1 if before - lowest < 0.01 else 0
    return settings(best)
