"""The fieldbus and the PLCs in virtual time, with their faults."""

import math
from collections.abc import Mapping

from plcrt.blocks.values import clamp
from plcrt.engine.signals import BAD, UNCERTAIN, Readings
from plcrt.fieldbus.plan import READ_WINDOW, DevicePlan, Plan
from plcrt.plant.faults import BUS_FAULTS, REPLY_DELAYS, Fault
from plcrt.plant.rig import Rig
from plcrt.plant.watchdog import Watchdog, watchdog_limit


class _Link:
    def __init__(self, plan: DevicePlan, bus: list[DevicePlan], period: float, limit: float) -> None:
        self.plan, self.neighbours = plan, [other.name for other in bus]
        self.same_plc = [other for other in bus if other.device.unit_id == plan.device.unit_id]
        self.guards = [other.name for other in self.same_plc if other.device.heartbeat]
        self.watchdog = Watchdog(watchdog_limit(limit, plan, period))
        self.expiry = plan.expiry(period)
        self.known_until = -math.inf  # later than this, the outputs are read back
        self.written: dict[str, float] = {}
        self.answers = True
        self.misses_window = len(plan.reads) * REPLY_DELAYS["slow"] * plan.timeout > READ_WINDOW * period


class VirtualField:
    """Gives an engine what the real fieldbus would. Each scan is `readings`, the engine's step, then `write`.

    `rig.commands` holds what the actuators get. While the runtime is `hung`, or dead, call only `advance_to`.
    """

    def __init__(self, rig: Rig, plan: Plan, period: float) -> None:
        self.rig = rig
        self.links = {device.name: _Link(device, bus, period, rig.watchdog) for bus in plan.values() for device in bus}
        self.faults: dict[str, str] = {}  # subject: what is wrong with it now

    @property
    def hung(self) -> bool:
        return bool(self.rig.faults.of_runtime)

    def inject(self, fault: Fault, time: float) -> None:
        """Raises SettingError for a fault that its target cannot have; see `rig.faults.kinds_for`."""
        self.advance_to(time)
        self.rig.change({"fault": fault}, time=time)

    def reconnect(self) -> None:
        """For a new engine: it has to read the outputs back."""
        for link in self.links.values():
            link.known_until, link.written = -math.inf, {}

    def advance_to(self, time: float) -> None:
        for link in self.links.values():
            due = link.watchdog.due
            if link.watchdog.trips(time):
                self.faults[f"watchdog of {link.plan.name}"] = "no heartbeat: the PLC holds its outputs safe"
                for name in (name for entry in link.same_plc for name in entry.outputs):
                    self.rig.drive(name, self.rig.safe_value(name), due)
        self.rig.advance_to(time)

    def readings(self, time: float) -> Readings:
        self.advance_to(time)
        readings, troubled = Readings(), self.rig.faults.of_device
        for device, link in self.links.items():
            kind = troubled.get(device, "")
            if troubled:
                kind = next((troubled[name] for name in link.neighbours if troubled.get(name) in BUS_FAULTS), kind)
            link.answers = kind in ("", "slow")
            if not link.answers:
                self.faults[f"device {device}"] = kind
                link.known_until = -math.inf
                readings.offline.update(link.plan.outputs)
                continue
            self.faults.pop(f"device {device}", None)
            if time >= link.known_until:
                self._read_back(link, readings)
            for name, point in link.plan.inputs.items():
                value, status = self.rig.sense(name, time)
                quality, reason = point.judge(value, status)
                readings.inputs[name] = (value, max(quality, UNCERTAIN) if kind and link.misses_window else quality)
                if quality == BAD:
                    self.faults[f"input {name}"] = reason
                elif self.faults:
                    self.faults.pop(f"input {name}", None)
        return readings

    def write(self, outputs: Mapping[str, float], time: float) -> None:
        answering = [link for link in self.links.values() if link.answers]
        for link in answering:
            link.written, link.known_until = dict(outputs), time + link.expiry
            if link.plan.device.heartbeat:
                link.watchdog.beat(time)
        for link in answering:
            if any(self.links[name].watchdog.tripped for name in link.guards):
                continue
            if self.faults:
                self.faults.pop(f"watchdog of {link.plan.name}", None)
            for name, point in link.plan.outputs.items():
                if name in outputs:
                    self.rig.drive(name, clamp(outputs[name], *point.limits), time)

    def _read_back(self, link: _Link, readings: Readings) -> None:
        source = self.rig.commands if link.plan.device.read_back else link.written
        readings.read_back.update({name: source.get(name, math.nan) for name in link.plan.outputs})
