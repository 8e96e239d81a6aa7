"""Tanks that drain by gravity, with flow in proportion to the root of the head."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from plcrt.commissioning.identify.candidate import POSITIVE, Candidate, Start, Table, Unknown, Values, time_constants
from plcrt.commissioning.identify.dynamics import gravity_tank, through_valve
from plcrt.commissioning.identify.record import Array, Stretch


class PumpedTank(Candidate):
    """dh/dt = b (u − pump_bias)^pump_exponent − a √(h − offset). `extras` names what is fitted beyond a and b."""

    essential: tuple[str, ...] = ("a", "b")
    model = "sqrt_tank"

    def why_unusable(self) -> str:
        if "pump_bias" not in self.extras and self.record.input.max() <= 0 < self.record.input_span:
            return "the input is never above 0"
        if "offset" not in self.extras and self.record.high <= 0:
            return "the level is never above 0"
        return super().why_unusable()

    def unknowns(self) -> dict[str, Unknown]:
        record = self.record
        least, most, span = float(record.input.min()), float(record.input.max()), record.span
        possible = {
            "offset": Unknown(span, min(record.low - 20 * span, -span), record.low + 0.1 * span),
            "pump_bias": Unknown(record.input_span, min(least, 0.0) - 5 * record.input_span, (least + 9 * most) / 10),
            "pump_exponent": Unknown(1.0, 0.3, 3.0),
            "height": Unknown(span, record.high - 0.3 * span, record.high + span),
            "dead_time": self.delay,
            "valve_lag": self.delay,
        }
        # A curve through fewer points than it has parameters is anybody's guess.
        if record.running_inputs < 3:
            del possible["pump_exponent"]
        if record.running_inputs < 2 and least >= 0:
            del possible["pump_bias"]
        return {"a": POSITIVE, "b": POSITIVE} | {name: possible[name] for name in self.extras if name in possible}

    def guesses(self, stretch: Stretch) -> Iterator[Values]:
        record, free = self.record, self.unknowns()
        least = float(record.input.min())
        offsets = [min(record.low, 0.0), record.low - 0.05 * record.span] if "offset" in free else [0.0]
        biases = {min(least, 0.0), least - 0.05 * record.input_span} if "pump_bias" in free else {0.0}
        for offset, bias, time_constant in itertools.product(offsets, sorted(biases), time_constants(stretch)):
            root = float(np.mean(np.sqrt(np.maximum(stretch.level - offset, 1e-6 * record.span))))
            a = 2 * root / time_constant
            # What came in is what went out, plus what stayed.
            inflow = max(a * root + (stretch.level[-1] - stretch.level[0]) / stretch.grid[-1], 0.01 * a * root)
            b = inflow / max(float(np.mean(stretch.input)) - bias, 0.01 * record.input_span)
            yield {"a": a, "b": b, "offset": offset, "pump_bias": bias, "pump_exponent": 1.0} | {
                "height": record.high - 0.02 * record.span,
                "dead_time": stretch.step / 2,
                "valve_lag": stretch.step,
            }

    def pumped(self, values: Values, stretch: Stretch) -> Array:
        flows = stretch.inputs
        if "pump_bias" in values:
            flows = np.maximum(flows - values["pump_bias"], 0.0) ** values.get("pump_exponent", 1.0)
        delayed = stretch.mean_input(values.get("dead_time", 0.0), flows)
        return values["b"] * through_valve(delayed, stretch.step, values.get("valve_lag", 0.0), float(flows[0]))

    def bottom(self, values: Values) -> float:
        """An outlet below the transmitter's zero is a drain pipe, unless the log itself goes below zero."""
        offset = values.get("offset", 0.0)
        return max(offset, 0.0) if self.record.low >= -3 * self.record.noise else offset

    def level_under(self, inflow: Array, values: Values, start: Start, stretch: Stretch) -> Array:
        offset = values.get("offset", 0.0)
        limits = self.bottom(values) - offset, values.get("height", math.inf) - offset
        return offset + gravity_tank(inflow, stretch.step, values["a"], start.level - offset, *limits)[0]

    def simulate(self, values: Values, start: Start, stretch: Stretch) -> Array:
        return self.level_under(self.pumped(values, stretch), values, start, stretch)

    def plant(self, values: Values, start: Start) -> Table:
        bottom = self.bottom(values)
        table: Table = {"model": self.model, **values}
        if bottom != values.get("offset", 0.0):
            table["bottom"] = bottom
        return table | {"level": min(max(start.level, bottom), values.get("height", math.inf))}


class Drain(PumpedTank):
    """dh/dt = −a √(h − offset), from the time at which the drain opens."""

    essential = ("a",)
    model = "draining_tank"

    def why_unusable(self) -> str:
        if self.record.input_span:
            return "the input moves"
        return "" if self.extras or self.record.high > 0 else "the level is never above 0"

    def unknowns(self) -> dict[str, Unknown]:
        offset = {name: each for name, each in super().unknowns().items() if name in self.extras}
        return {"a": POSITIVE, **offset, "opens_after": self.delay._replace(high=self.record.duration)}

    def guesses(self, stretch: Stretch) -> Iterator[Values]:
        record = self.record
        offset = record.low - 0.01 * record.span if self.extras else 0.0
        for time, share in itertools.product(time_constants(stretch, 20), (0.001, 0.1, 0.3, 0.6)):
            yield {
                "a": math.sqrt(record.high - offset) / time,
                "offset": offset,
                "opens_after": share * record.duration,
            }

    def simulate(self, values: Values, start: Start, stretch: Stretch) -> Array:
        offset, opens = values.get("offset", 0.0), max(values["opens_after"] + self.record.time[0] - stretch.begins, 0)
        root = math.sqrt(max(start.level - offset, 0.0)) - values["a"] / 2 * np.maximum(stretch.grid - opens, 0.0)
        return np.asarray(np.maximum(offset + np.maximum(root, 0.0) ** 2, self.bottom(values)))

    def plant(self, values: Values, start: Start) -> Table:
        return super().plant({name: value for name, value in values.items() if name != "opens_after"}, start)


class Cascade(PumpedTank):
    """The pump fills an upper tank that is not measured. It drains, and in part spills, into the lower one."""

    has_hidden_tank = True
    model = "cascaded_tanks"
    attempts = 2

    def unknowns(self) -> dict[str, Unknown]:
        free = super().unknowns() | {"upper_a": POSITIVE}
        if np.count_nonzero(self.record.level == self.record.level.max()) < 5:  # it never rests at its top
            free.pop("height", None)
        if "spill_share" in self.extras:
            free |= {"upper_height": POSITIVE, "spill_share": Unknown(1.0, 0.0, 1.0)}
        return free

    def guesses(self, stretch: Stretch) -> Iterator[Values]:
        for lower, ratio in itertools.product(super().guesses(stretch), (1.0, 2.5)):
            values = lower | {"upper_a": ratio * lower["a"], "height": self.record.high, "spill_share": 0.5}
            fullest = self._upper(values, Start(float(stretch.level[0])), stretch)[0].max()
            yield values | {"upper_height": 0.8 * max(float(fullest), 1e-6 * self.record.span)}

    def hidden_start(self, values: Values, start: Start) -> Values:
        between = values["a"] * math.sqrt(max(start.level - values.get("offset", 0.0), 0.0)) + start.slope
        return {"upper_start": (max(between, 0.0) / values["upper_a"]) ** 2}

    def _upper(self, values: Values, start: Start, stretch: Stretch) -> tuple[Array, Array]:
        """Its contents, and what it passes on."""
        inflow, first = self.pumped(values, stretch), self.hidden_start(values, start)["upper_start"]
        full = values.get("upper_height", math.inf)
        contents, spill = gravity_tank(inflow, stretch.step, values["upper_a"], first, 0.0, full)
        return contents, inflow - np.diff(contents) / stretch.step - (1 - values.get("spill_share", 0.0)) * spill

    def simulate(self, values: Values, start: Start, stretch: Stretch) -> Array:
        return self.level_under(self._upper(values, start, stretch)[1], values, start, stretch)
