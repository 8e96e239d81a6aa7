"""One device's share of a scan in virtual time. `fieldbus.unit` is the real one."""

import math
from collections.abc import Collection, Mapping

from plcrt.engine.signals import UNCERTAIN, Readings
from plcrt.fieldbus.heartbeat import Heartbeat
from plcrt.fieldbus.last_reading import LastReading
from plcrt.fieldbus.overrule import Overrules
from plcrt.fieldbus.plan import READ_WINDOW, DevicePlan
from plcrt.plant.faults import REPLY_DELAYS
from plcrt.plant.program import PlcProgram


class VirtualLink:
    def __init__(self, plan: DevicePlan, bus: list[DevicePlan], period: float, program: PlcProgram) -> None:
        self.plan, self.neighbours, self.program = plan, [other.name for other in bus], program
        self.heartbeat, self._overrules = Heartbeat(plan, period), Overrules()
        self.answers, self.is_new = True, True
        self.reasons: dict[str, str] = {}  # by input, why its last reading was bad, if it was
        self._expiry, self._last = plan.expiry(period), LastReading(plan, period)
        self._known_until = -math.inf  # later than this, the outputs are read back
        self._inputs: dict[str, tuple[float, int]] = {}
        self._written: dict[str, float] = {}
        self._readable = {name for name, point in plan.outputs.items() if point.reported_at(plan.device)}
        self._on_change = [name for name, point in plan.outputs.items() if point.on_change]
        self._holds: dict[str, float] = {}  # with on_change: what the device is known to hold
        slow_reads = len(plan.reads) * REPLY_DELAYS["slow"] * plan.timeout
        self._misses_window = slow_reads > READ_WINDOW * period and not plan.period

    def is_due(self, time: float) -> bool:
        return not self.plan.period or self._last.is_due(time) or not self.heartbeat.is_proven

    def reconnect(self) -> None:
        self._known_until, self._written, self.is_new = -math.inf, {}, True
        self._last.forget()

    def lose(self, readings: Readings) -> None:
        self._known_until = -math.inf
        for name in self.plan.outputs:
            self._overrules.forget(name)
        self.heartbeat.forget()
        self._last.forget()
        readings.offline.update(self.plan.outputs)

    def read(self, readings: Readings, time: float, is_slow: bool) -> None:
        is_due = self.is_due(time)
        if time >= self._known_until:
            self._read_back(readings)
            is_due |= bool(self.plan.outputs)
        elif is_due or self._overrules.standing:
            self._check_outputs(readings, time)
        if is_due:
            self._read_inputs(time, late=is_slow and self._misses_window)
        else:
            readings.repeated.add(self.plan.name)
        readings.inputs |= self._inputs

    def beat(self, time: float) -> None:
        self.heartbeat.advance(time)
        self.program.write(time, {}, {self.plan.name: self.heartbeat.beat} if self.plan.device.heartbeat else {})

    def write(self, outputs: Mapping[str, float], time: float, again: Collection[str]) -> None:
        self._written = values = {name: outputs[name] for name in self.plan.outputs if name in outputs}
        self._known_until = time + self._expiry
        if self._on_change:
            values = {name: value for name, value in values.items() if value != self._holds.get(name) or name in again}
            self._holds |= {name: values[name] for name in self._on_change if name in values}
        self.program.write(time, values, {})

    def _read_back(self, readings: Readings) -> None:
        held = self.program.registers
        for name in self.plan.outputs:
            readings.read_back[name] = held[name] if name in self._readable else self._written.get(name, math.nan)
        self._holds = {name: held[name] for name in self._on_change if name in self._readable}

    def _check_outputs(self, readings: Readings, time: float) -> None:
        held = self.program.registers
        for name, written in self._written.items():
            if name in self._readable and self._overrules.judge(
                name, self.plan.outputs[name], written, held[name], time
            ):
                readings.read_back[name] = held[name]
        readings.overruled |= self._overrules.standing

    def _read_inputs(self, time: float, late: bool) -> None:
        plan, program = self.plan, self.program
        if plan.device.heartbeat_echo:
            self.heartbeat.note_echo(program.echoes[plan.name], time)
            if self.is_new:  # the runtime sends one beat before its first scan
                self.beat(time)
                self.heartbeat.note_echo(program.echoes[plan.name], time)
        for name, point in plan.inputs.items():
            value, status = program.sense(name, time)
            quality, self.reasons[name] = point.judge(value, status)
            self._inputs[name] = (value, max(quality, UNCERTAIN) if late else quality)
        if plan.period:
            self._last.keep([], time, 0)
