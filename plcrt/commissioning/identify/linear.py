"""Linear models, for tanks with no drain of their own and for logs near one working point."""

import itertools
from collections.abc import Iterator

import numpy as np

from plcrt.commissioning.identify.candidate import (
    POSITIVE,
    Candidate,
    Start,
    Table,
    Unknown,
    Values,
    dead_times,
    time_constants,
)
from plcrt.commissioning.identify.dynamics import lagged, through_valve
from plcrt.commissioning.identify.record import Array, Record, Stretch
from plcrt.plant.models.two_tanks import TwoTanks


class Integrator(Candidate):
    """dh/dt = gain · (u − balance), behind a dead time and a lag."""

    essential = ("gain",)

    def unknowns(self) -> dict[str, Unknown]:
        record = self.record
        rate = Unknown(10 * record.span / record.input_span / record.duration)
        return {"gain": rate, "balance": Unknown(record.input_span), "dead_time": self.delay, "valve_lag": self.delay}

    def guesses(self, stretch: Stretch) -> Iterator[Values]:
        centre = float(np.mean(stretch.input))
        for delay in dead_times(stretch):
            values = {"gain": 1.0, "balance": centre, "dead_time": delay / 2, "valve_lag": delay / 2}
            filled = self.simulate(values, Start(0.0), stretch)
            gain, drift, _ = _regress(stretch, filled, stretch.grid, np.ones_like(filled))
            yield values | {"gain": gain, "balance": centre - drift / gain if gain else centre}

    def simulate(self, values: Values, start: Start, stretch: Stretch) -> Array:
        delayed = stretch.mean_input(values["dead_time"])
        flow = through_valve(delayed, stretch.step, values["valve_lag"], stretch.first_input)
        filled = np.append(0.0, np.cumsum(flow - values["balance"]))
        return np.asarray(start.level + values["gain"] * stretch.step * filled)

    def plant(self, values: Values, start: Start) -> Table:
        fills = values["gain"] > 0
        return {
            "model": "integrating_tank",
            "area": 1 / max(abs(values["gain"]), 1e-30),
            "actuator": "fills" if fills else "drains",
            "load": -values["balance"] if fills else values["balance"],
            "dead_time": values["dead_time"],
            "valve_lag": values["valve_lag"],
        } | _placed(self.record, start)


class FirstOrder(Candidate):
    """time_constant · dh/dt = offset + gain · u − h, behind a dead time."""

    essential = ("gain", "time_constant")

    def unknowns(self) -> dict[str, Unknown]:
        gain, offset = Unknown(self.record.span / self.record.input_span), Unknown(self.record.span)
        return {"gain": gain, "time_constant": POSITIVE, "dead_time": self.delay, "offset": offset}

    def guesses(self, stretch: Stretch) -> Iterator[Values]:
        for lag, delay in itertools.product(time_constants(stretch), dead_times(stretch)):
            gain, offset = _gain_and_offset(stretch, lag, delay)
            yield {"gain": gain, "time_constant": lag, "dead_time": delay, "offset": offset}

    def simulate(self, values: Values, start: Start, stretch: Stretch) -> Array:
        target = values["offset"] + values["gain"] * stretch.mean_input(values["dead_time"])
        return lagged(target, stretch.step, values["time_constant"], start.level)

    def plant(self, values: Values, start: Start) -> Table:
        lag = max(values["time_constant"], 1e-3)
        return {"model": "first_order", **values, "time_constant": lag} | _placed(self.record, start)


class Interacting(Candidate):
    """Two interacting tanks of equal area, with a steady load on the second."""

    essential = ("area", "r2")
    has_hidden_tank = True

    def why_unusable(self) -> str:
        return "the level goes below 0" if self.record.low < -3 * self.record.noise else super().why_unusable()

    def unknowns(self) -> dict[str, Unknown]:
        return {"area": POSITIVE, "r1": POSITIVE, "r2": POSITIVE, "load": Unknown(self.record.input_span)}

    def guesses(self, stretch: Stretch) -> Iterator[Values]:
        for lag, ratio in itertools.product(time_constants(stretch), (0.1, 1.0)):
            gain, offset = _gain_and_offset(stretch, lag, 0.0)
            r2 = max(gain, 1e-3 * self.record.span / self.record.input_span)
            yield {"area": lag / (2 + ratio) / r2, "r1": ratio * r2, "r2": r2, "load": offset / r2}

    def hidden_start(self, values: Values, start: Start) -> Values:
        between = values["area"] * start.slope + start.level / values["r2"] - values["load"]
        return {"first_start": start.level + values["r1"] * between}

    def simulate(self, values: Values, start: Start, stretch: Stretch) -> Array:
        flow, first = stretch.mean_input(), self.hidden_start(values, start)["first_start"]
        level = np.zeros_like(stretch.grid)
        for decay, one, two in TwoTanks.modes_of(values["area"], values["r1"], values["r2"]):
            target = (one * flow + two * values["load"]) / (values["area"] * decay)
            level += two * lagged(target, stretch.step, 1 / decay, one * first + two * start.level)
        return level

    def plant(self, values: Values, start: Start) -> Table:
        # The first tank was not seen to overflow, so it gets room for twice the largest flow of the log.
        room = 2 * (self.record.high + values["r1"] * float(np.abs(self.record.input).max()))
        return {"model": "two_tanks", **values, "first_height": room, "level": max(start.level, 0.0)}


def _regress(stretch: Stretch, *columns: Array) -> list[float]:
    matrix = np.column_stack([stretch.sampled(column) for column in columns])
    sizes = np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    return [float(each) for each in np.linalg.lstsq(matrix / sizes, stretch.level, rcond=1e-10)[0] / sizes]


def _gain_and_offset(stretch: Stretch, lag: float, delay: float) -> tuple[float, float]:
    fading = np.exp(-stretch.grid / lag)
    gain, offset, _ = _regress(stretch, lagged(stretch.mean_input(delay), stretch.step, lag, 0.0), 1 - fading, fading)
    return gain, offset


def _placed(record: Record, start: Start) -> Table:
    lowest = min(record.low, start.level)
    return {"level": start.level} | ({"bottom": lowest - record.span} if lowest < 0 else {})
