"""The fieldbus and the PLCs in virtual time, with their faults."""

import math
from collections.abc import Collection, Mapping

from plcrt.engine.signals import Readings
from plcrt.fieldbus.plan import Plan
from plcrt.plant.faults import BUS_FAULTS, STOPPED, Fault
from plcrt.plant.oddities import ODDITIES
from plcrt.plant.program import PlcProgram
from plcrt.plant.rig import Rig
from plcrt.plant.virtual_link import VirtualLink
from plcrt.plant.watchdog import watchdog_limit

_FALLBACK = "no heartbeat: the PLC holds its outputs safe"


class VirtualField:
    """Gives an engine what the real fieldbus would. Each scan is `readings`, the engine's step, then `write`.

    `rig.commands` holds what the actuators get. While the runtime is `hung`, or dead, call only `advance_to`.
    """

    def __init__(self, rig: Rig, plan: Plan, period: float) -> None:
        self.rig = rig
        self.programs = {device.device.plc: PlcProgram(rig) for bus in plan.values() for device in bus}
        self.links = {
            device.name: VirtualLink(device, bus, period, self.programs[device.device.plc])
            for bus in plan.values()
            for device in bus
        }
        for link in self.links.values():
            link.program.add(link.plan, watchdog_limit(rig.watchdog, link.plan, period))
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
            link.reconnect()

    def advance_to(self, time: float) -> None:
        for program in self.programs.values():  # a watchdog acts at its own instant, before the tanks pass it
            if (due := min((each.due for each in program.watchdogs.values()), default=math.inf)) <= time:
                self.rig.play(due)
                program.cycle(due)
        self.rig.advance_to(time)
        for program in self.programs.values():
            program.cycle(time)
            for name, watchdog in program.watchdogs.items():
                self._report(f"watchdog of {name}", _FALLBACK if watchdog.tripped else "")

    def readings(self, time: float) -> Readings:
        self.advance_to(time)
        readings, troubled = Readings(), self.rig.faults.of_device
        for device, link in self.links.items():
            kind = self._fault_of(link, time) if troubled else ""
            link.answers = kind in ("", "slow", STOPPED)
            self._report(f"device {device}", "" if kind == "slow" else kind)
            if link.answers:
                link.read(readings, time, is_slow=kind == "slow")
                for name, reason in link.reasons.items():
                    self._report(f"input {name}", reason)
            else:
                link.lose(readings)
            if not link.heartbeat.is_proven:
                readings.no_echo[device] = link.heartbeat.trouble
                readings.awaits_echo |= link.heartbeat.is_awaited
            link.is_new = False
        return readings

    def write(self, outputs: Mapping[str, float], time: float, again: Collection[str] = ()) -> None:
        answering = [link for link in self.links.values() if link.answers]
        for link in answering:
            link.beat(time)
        for link in answering:
            link.write(outputs, time, again)

    def _fault_of(self, link: VirtualLink, time: float) -> str:
        """As far as plcrt can notice it."""
        plan, troubled = link.plan, self.rig.faults.of_device
        if not (plan.writes or link.is_due(time)):
            return ""
        of_bus = (troubled[name] for name in link.neighbours if troubled.get(name) in BUS_FAULTS)
        kind = next(of_bus, troubled.get(plan.name, ""))
        return "" if kind in ODDITIES and ODDITIES[kind].lets_control(plan) else kind

    def _report(self, subject: str, trouble: str) -> None:
        if trouble:
            self.faults[subject] = trouble
        elif self.faults:
            self.faults.pop(subject, None)
