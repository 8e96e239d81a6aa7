"""The simulated field: a tank for each loop, connected to the configuration's inputs and outputs."""

import copy
from collections import deque
from collections.abc import Mapping

from plcrt.blocks.values import clamp
from plcrt.engine.rules import local_panels, measured_input
from plcrt.engine.spec import Program
from plcrt.fieldbus.points import Device, InputPoint, OutputPoint
from plcrt.plant.actuator import INSTANT
from plcrt.plant.faults import Fault, Faults
from plcrt.plant.spec import PlantSpec
from plcrt.plant.tank import Tank
from plcrt.plant.transmitter import resting_value, saturation
from plcrt.settings.declare import given
from plcrt.settings.values import SettingError, suggest

Changes = Mapping[str, float | Fault]


class Rig:
    """Building one checks the `[plant]` table against the site, and raises SettingError."""

    def __init__(
        self,
        spec: PlantSpec,
        program: Program,
        devices: Mapping[str, Device],
        inputs: Mapping[str, InputPoint],
        outputs: Mapping[str, OutputPoint],
    ) -> None:
        self.inputs, self.outputs = inputs, outputs
        self.scheduled: deque[tuple[float, Changes]] = deque()  # checked changes, in order of time
        self.faults = Faults(inputs, outputs, devices)
        self.watchdog = spec.settings.watchdog
        self.tanks: dict[str, Tank] = {}
        self.tank_of_output: dict[str, Tank] = {}
        self.sensors: dict[str, tuple[Tank, str]] = {}
        self.constants = {name: resting_value(point) for name, point in inputs.items()}
        self.commands = {
            name: point.limits[0] if point.safe == "hold" else point.safe for name, point in outputs.items()
        }
        self._saturation = {name: span for name, point in inputs.items() if (span := saturation(point))}
        for name, level, flow, output in _tank_wiring(program, inputs):
            self._add_tank(spec, name, level, flow, output)
        self.panels: dict[str, str] = {}  # by output, the input that is its local switch
        self._feedback: dict[str, str] = {}  # by input, the output that it shows
        self._panel_values: dict[str, float] = {}  # by output, once somebody has set one
        self._connect_operators(program)
        for name in spec.tanks.keys() - self.tanks.keys():
            raise SettingError("no tank has this name" + suggest(name, self.tanks), "plant", "tanks", name)
        for name, source in spec.settings.measure.items():
            try:
                self._connect(name, source)
            except SettingError as error:
                raise error.under("plant", "measure", name) from None

    def read(self, name: str, time: float) -> float:
        """What an input's transmitter shows. Like a real one, a 4-20 mA transmitter saturates."""
        self.play(time)
        if name not in self.sensors:
            return self.commands[self._feedback[name]] if name in self._feedback else self.constants[name]
        tank, quantity = self.sensors[name]
        tank.advance_to(time)
        value = tank.measure(quantity)
        return clamp(value, *self._saturation[name]) if name in self._saturation else value

    def sense(self, name: str, time: float) -> tuple[float, int]:
        """The reading with its fault, if it has one, and its status word."""
        value = self.read(name, time)
        return self.faults.distort(name, value) if name in self.faults.of_input else (value, 0)

    def safe_value(self, output: str) -> float:
        safe = self.outputs[output].safe
        return self.commands[output] if safe == "hold" else safe

    def panel_value(self, output: str) -> float | None:
        """Where a local panel wants the output, while it has it."""
        if output not in self.panels or not self.constants[self.panels[output]]:
            return None
        return clamp(self._panel_values.get(output, self.commands[output]), *self.outputs[output].limits)

    def drive(self, name: str, value: float, time: float) -> None:
        self.play(time)
        self.commands[name] = value
        if tank := self.tank_of_output.get(name):
            tank.advance_to(time)
            tank.drive(value)

    def advance_to(self, time: float, only: Tank | None = None) -> None:
        self.play(time)
        for tank in [only] if only else self.tanks.values():
            tank.advance_to(time)

    def play(self, time: float) -> None:
        """Make each scheduled change that is due, at its own time."""
        while self.scheduled and self.scheduled[0][0] <= time + INSTANT:
            at, changes = self.scheduled.popleft()
            for tank in self.tanks.values():
                tank.advance_to(at)
            self.change(changes, checked=True, time=at)
        if self.faults.ends:
            self.faults.expire(time)

    def change(self, changes: Changes, checked: bool = False, time: float = 0.0) -> None:
        """All or nothing. A key is [TANK.]QUANTITY, an input that no tank feeds, or an output that has a local panel.

        The key of a fault is not used.
        """
        faults: list[Fault] = []
        constants: dict[str, float] = {}
        panel_values: dict[str, float] = {}
        by_tank: dict[Tank, dict[str, float]] = {}
        for key, value in changes.items():
            if isinstance(value, Fault):
                self.faults.check(value)
                faults.append(value)
            elif self._feedback.get(key, key) in self.panels:
                panel_values[self._feedback.get(key, key)] = value
            elif key in self.inputs and key not in self.sensors:
                constants[key] = value
            else:
                owner, _, quantity = key.rpartition(".")
                by_tank.setdefault(self.tank(owner or None), {})[quantity] = value
        if not checked:
            for tank, values in by_tank.items():
                copy.deepcopy(tank).change(**values)  # a trial, which may raise
        for tank, values in by_tank.items():
            tank.change(**values)
        self.constants |= constants
        self._panel_values |= panel_values
        for fault in faults:
            self.faults.inject(fault, time)

    def tank(self, name: str | None) -> Tank:
        if name is None and len(self.tanks) == 1:
            return next(iter(self.tanks.values()))
        if name not in self.tanks:
            problem = "say which tank" if name is None else f"there is no tank {name!r}"
            raise SettingError(problem + suggest(name or "", self.tanks))
        return self.tanks[name]

    def _add_tank(self, spec: PlantSpec, name: str, level: str | None, flow: str | None, output: str | None) -> None:
        span = self.inputs[level].range if level else None
        stroke = self.outputs[output].limits if output else (0.0, 0.0)
        try:
            tank = Tank(name, spec.tanks.get(name, spec.common), stroke, max(span) if span else None)
        except SettingError as error:
            raise error.under("plant", *(("tanks", name) if name in spec.tanks else ())) from None
        self.tanks[name] = tank
        if output:
            self.tank_of_output[output], self.commands[output] = tank, tank.command
        for point, quantity in ((level, "level"), (flow, "flow")):
            if point:
                self.sensors.setdefault(point, (tank, quantity))

    def _connect_operators(self, program: Program) -> None:
        """A local switch starts in remote, and a setpoint in a register starts as the file's."""
        for output, (_, local) in local_panels(program).items():
            if local.when in self.inputs:
                self.panels[output], self.constants[local.when] = local.when, 0.0
            if local.output and local.output in self.inputs and local.output not in self.sensors:
                self._feedback[local.output] = output
        for loop in program.loops.values():
            if loop.setpoint_from and loop.setpoint_from in self.inputs and given(loop.setpoint):
                self.constants[loop.setpoint_from] = loop.setpoint

    def _connect(self, name: str, source: float | str) -> None:
        if name not in self.inputs:
            raise SettingError("there is no such input" + suggest(name, self.inputs))
        if not isinstance(source, str):
            self.sensors.pop(name, None)
            self._feedback.pop(name, None)
            self.constants[name] = source
            return
        owner, _, quantity = source.rpartition(".")
        tank = self.tank(owner or None)
        if quantity not in tank.quantities():
            raise SettingError(f"the tank has no quantity {quantity!r}" + suggest(quantity, tank.quantities()))
        self.sensors[name] = (tank, quantity)


def _tank_wiring(
    program: Program, inputs: Mapping[str, InputPoint]
) -> list[tuple[str, str | None, str | None, str | None]]:
    """Each tank's name, level input, flow input and output. A cascade is one tank, named after its outer loop."""
    masters = {loop.out: name for name, loop in program.loops.items() if loop.out not in program.outputs}
    wiring: list[tuple[str, str | None, str | None, str | None]] = []
    for name, loop in program.loops.items():
        if loop.out in program.outputs:
            outer = name
            while outer in masters:
                outer = masters[outer]
            flow = measured_input(program, loop.pv) if outer != name else None
            wiring.append((outer, measured_input(program, program.loops[outer].pv), flow, loop.out))
    if not wiring:  # no loop yet: the first analog input and the first output
        level = next((name for name, point in inputs.items() if not point.is_bit), None)
        wiring.append(("tank", level, None, next(iter(program.outputs), None)))
    return wiring
