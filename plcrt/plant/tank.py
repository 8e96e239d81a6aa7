"""One simulated tank with its actuator, load and noise."""

import random

from plcrt.blocks.declare import given
from plcrt.blocks.values import SettingError, clamp, suggest
from plcrt.engine.spec import Span
from plcrt.plant.spec import TankSpec


class Tank:
    def __init__(self, name: str, spec: TankSpec, stroke: Span, height: float | None) -> None:
        self.name, self.stroke = name, stroke
        self.model = spec.build(height)
        self.load = spec.conditions.load
        self.noise = spec.conditions.noise
        self.random = random.Random(f"{spec.conditions.seed} {name}")
        self.time = 0.0
        steady = self.model.settle(self.load)
        self.command = clamp(spec.conditions.output if given(spec.conditions.output) else steady, *stroke)

    def advance_to(self, time: float) -> None:
        if time > self.time:
            self.model.move(time - self.time, self.command, self.load)
            self.time = time

    def drive(self, command: float) -> None:
        self.command = clamp(command, *self.stroke)

    def quantities(self) -> dict[str, float]:
        """The true values."""
        own = {name: float(getattr(self.model, name)) for name in self.model.declared("output")}
        return {"level": self.model.out, "output": self.command, "flow": self.command, "load": self.load} | own

    def measure(self, quantity: str) -> float:
        if quantity != "level":
            return self.quantities()[quantity]
        return self.model.out + self.random.gauss(0.0, self.noise) if self.noise else self.model.out

    def change(self, /, **values: float) -> None:
        """Set the level, the load, the noise or a parameter of the model."""
        params = {name: values.pop(name) for name in self.model.tunables() if name in values}
        known = ("level", "load", "noise")
        for name in values:
            if name not in known:
                raise SettingError("cannot be set" + suggest(name, [*known, *self.model.tunables()]), name)
        if values.get("noise", 0.0) < 0:
            raise SettingError("must be at least 0", "noise")
        self.model.tune(**params)
        self.load, self.noise = values.get("load", self.load), values.get("noise", self.noise)
        if "level" in values:
            self.model.fill_to(values["level"])
