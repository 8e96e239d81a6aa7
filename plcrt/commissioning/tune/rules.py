"""Tuning rules. Each takes a model and a specification, with times in seconds, and returns a controller table.

A tank is either integrating, dh/dt = ±u/(area·flow_per), or of first order, gain/(time_constant s + 1).
Either may come after e^(−dead_time s) (1 − inverse_response s)/(lag s + 1). Raises SettingError.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from plcrt.blocks.controller import Action
from plcrt.blocks.sqrt_pi import SqrtPI
from plcrt.settings.values import SettingError

Table = dict[str, Any]

# Boiko, Sun and Tamayo, Tables II and III, by dead_time/lag. "> 100" is taken as 100.
_BOIKO_RATIOS = (0.1, 0.2, 0.5, 0.7, 1.0, 1.5)
_BOIKO_PI = {
    "kc": (2.764, 1.584, 0.7925, 0.6201, 0.4803, 0.3562),
    "ti": (4.744, 5.053, 6.153, 6.898, 8.045, 9.922),
}
_BOIKO_VS = {
    "kc_away": (2.509, 1.760, 0.5744, 0.4841, 0.3563, 0.3242),
    "ti_away": (1.221, 1.417, 1.75, 2.059, 2.777, 3.819),
    "kc_return": (3.944, 2.892, 0.7560, 0.6193, 0.4227, 0.4193),
    "ti_return": (91.92, 100.0, 100.0, 100.0, 36.44, 31.77),
}
_WU_DAMPING = math.sqrt(0.5)
_DELAYS_TO_SETTLE = 20  # crossover is near 10/settling_time, where this much delay takes half the phase margin


@dataclass(frozen=True, kw_only=True)
class Process:
    action: Action = "reverse"
    dead_time: float = 0.0
    lag: float = 0.0
    inverse_response: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Integrating(Process):
    area: float
    flow_per: float

    @property
    def slope(self) -> float:
        """k′: level per second for a unit of output."""
        return 1 / (self.area * self.flow_per)


@dataclass(frozen=True, kw_only=True)
class FirstOrder(Process):
    gain: float
    time_constant: float

    @property
    def slope(self) -> float:
        return self.gain / self.time_constant


@dataclass(frozen=True, kw_only=True)
class Draining:
    """dh/dt = b u − a √h."""

    a: float
    b: float
    dead_time: float = 0.0
    lag: float = 0.0


def simc(tank: Integrating | FirstOrder, closed_loop_time: float | None = None) -> Table:
    """Skogestad's SIMC PI."""
    delay = tank.dead_time + tank.inverse_response + tank.lag / 2  # the half rule
    if closed_loop_time is None and not delay:
        raise SettingError("is needed for a tank without dead time or lag", "closed_loop_time")
    horizon = (closed_loop_time or delay) + delay
    kc, ti = 1 / (tank.slope * horizon), 4 * horizon
    if isinstance(tank, FirstOrder):
        if tank.lag > tank.time_constant:
            raise SettingError("must not exceed the time constant; swap the two", "lag")
        time_constant = tank.time_constant + tank.lag / 2
        kc, ti = time_constant / (tank.gain * horizon), min(time_constant, ti)
    return {"type": "pi", "action": tank.action, "kc": kc, "ti": ti}


def simc_pipp(
    tank: Integrating, closed_loop_time: float, level_limits: tuple[float, float], limit_gain: float | None = None
) -> Table:
    """A slow SIMC PI between two limit controllers, after Reyes-Lúa, Backi and Skogestad."""
    table = simc(tank, closed_loop_time)
    if limit_gain is None:  # the paper's 20 kc, where the tank's delays allow it
        limit_gain = min(20 * table["kc"], max(_damped_gain(tank, _WU_DAMPING), table["kc"]))
    return table | {"type": "pipp", "limit_gain": limit_gain, "level_limits": list(level_limits)}


def wu_peak(tank: Integrating, load: float, peak: float) -> Table:
    """Wu, Yu and Cheng's load estimator, for the level's peak after a load step."""
    return _wu(tank, load / (math.e * peak), "peak")  # eq. 23


def wu_rate(tank: Integrating, load: float, outflow_rate: float) -> Table:
    """Wu, Yu and Cheng's load estimator, for the outflow's fastest change after a load step."""
    return _wu(tank, tank.area * outflow_rate / (2 * load), "outflow_rate")  # eq. 24, per flow_per


def wu_damping(tank: Integrating, damping: float = _WU_DAMPING) -> Table:
    """Wu, Yu and Cheng's load estimator, for a damping ratio despite an inverse response."""
    if not (tank.lag or tank.inverse_response or tank.dead_time):
        raise SettingError("is needed, or an inverse response: a bare integrator is damped at any gain", "lag")
    return _load_estimator(tank, _damped_gain(tank, damping))


def boiko_pi(tank: Integrating) -> Table:
    """Boiko, Sun and Tamayo's ITAE-optimal PI."""
    return {"type": "pi", "action": tank.action} | _boiko(tank, _BOIKO_PI)


def boiko_vs(tank: Integrating) -> Table:
    """Boiko, Sun and Tamayo's variable-structure PI."""
    return {"type": "vs_pi", "action": tank.action} | _boiko(tank, _BOIKO_VS) | {"fade_time": 0.1 * tank.lag}


def ziegler_nichols(tank: Integrating | FirstOrder) -> Table:
    """Ziegler and Nichols' PI from the step response."""
    delay = tank.dead_time + tank.inverse_response + tank.lag
    if not delay:
        raise SettingError("must be above 0 for this rule, or its gain is infinite", "dead_time")
    return {"type": "pi", "action": tank.action, "kc": 0.9 / (tank.slope * delay), "ti": delay / 0.3}


def settling(tank: Draining, settling_time: float, overshoot: float) -> Table:
    """Short and Selvakumar's square-root PI, for a settling time and an overshoot."""
    if settling_time < (least := _DELAYS_TO_SETTLE * (tank.dead_time + tank.lag)):
        problem = f"must be at least {least:.3g} s with this dead time and lag, which the rule ignores; or use --aim"
        raise SettingError(problem, "settling_time")
    designed = SqrtPI(a=tank.a, b=tank.b, settling_time=settling_time, overshoot=overshoot)
    return {"type": "sqrt_pi", "action": designed.action} | designed.tunables()


RULES: dict[str, Callable[..., Table]] = {
    rule.__name__.replace("_", "-"): rule
    for rule in (simc, simc_pipp, wu_peak, wu_rate, wu_damping, boiko_pi, boiko_vs, ziegler_nichols, settling)
}


def _damped_gain(tank: Integrating, damping: float) -> float:
    """The P gain k/k′ at which τ s² + (1 − k z) s + k has this damping.

    Dead time counts twice as part of z, which leaves SIMC's 1/(2 k′ θ) where there is nothing else.
    """
    lag_term = damping**2 * tank.lag
    root = math.sqrt(lag_term) + math.sqrt(lag_term + tank.inverse_response + 2 * tank.dead_time)
    return 1 / (tank.slope * root**2) if root else math.inf


def _wu(tank: Integrating, gain: float, specification: str) -> Table:
    if gain > (most := _damped_gain(tank, _WU_DAMPING)):
        problem = f"takes a gain of {gain:.4g}, and this tank's delays make it swing above {most:.4g}"
        raise SettingError(f"{problem}; ask for less, or use the rule wu-damping", specification)
    return _load_estimator(tank, gain)


def _load_estimator(tank: Integrating, gain: float) -> Table:
    model = {key: value for key in ("dead_time", "lag", "inverse_response") if (value := getattr(tank, key))}
    table = {"type": "load_estimator", "action": tank.action, "kc": gain, "kf": gain}
    return table | {"area": tank.area, "flow_per": tank.flow_per} | model


def _boiko(tank: Integrating, rows: Mapping[str, tuple[float, ...]]) -> Table:
    """Interpolate, then scale: K = K₀ a/Ta and T = T₀ Ta."""
    if tank.inverse_response:
        raise SettingError("is not covered by Boiko's tables; use the rule simc or wu-damping", "inverse_response")
    if not tank.lag:
        raise SettingError("must be above 0: Boiko's tables are scaled by it", "lag")
    ratio, first, last = round(tank.dead_time / tank.lag, 9), _BOIKO_RATIOS[0], _BOIKO_RATIOS[-1]
    if not first <= ratio <= last:
        problem = f"is {ratio:.4g} times the lag, and Boiko's tables cover {first:g} to {last:g}; use the rule simc"
        raise SettingError(problem, "dead_time")
    above = max(bisect_left(_BOIKO_RATIOS, ratio), 1)
    share = (ratio - _BOIKO_RATIOS[above - 1]) / (_BOIKO_RATIOS[above] - _BOIKO_RATIOS[above - 1])
    scales = {"kc": 1 / (tank.slope * tank.lag), "ti": tank.lag}
    return {key: ((1 - share) * row[above - 1] + share * row[above]) * scales[key[:2]] for key, row in rows.items()}
