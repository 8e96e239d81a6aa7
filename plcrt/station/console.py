"""What `plcrt status`, `set` and `steptest` talk to."""

import math
from collections.abc import Iterable
from typing import Any

from plcrt.blocks.values import number, seconds, suggest
from plcrt.engine.commands import Alarm, Command, Refused
from plcrt.engine.signals import BAD, QUALITY_NAMES
from plcrt.engine.spec import Mode
from plcrt.station.desk import Desk
from plcrt.station.link import RunState
from plcrt.station.steptests import Steptests
from plcrt.support.failure import BadInput, Failure
from plcrt.support.local import Message
from plcrt.support.local_server import Caller

_MODES = ("manual", "auto", "cascade")


class Console:
    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self.steptests = Steptests(desk)

    async def handle(self, request: Message, caller: Caller) -> Message:
        if "set" not in request and "steptest" not in request:
            return self.status()
        who = f"command line {caller.user}"
        if not caller.may_write:
            self.desk.audit.refused(who, "not allowed")
            raise Failure("only root and the user that plcrt runs as may give commands; try sudo")
        name = self._loop_name(request.get("loop"))
        try:
            if "steptest" in request:
                return await self.steptests.handle(name, request["steptest"], who)
            await self.desk.submit(lambda: [self._command(name, request["set"])], who)
        except Refused as refusal:
            raise Failure(f"refused: {refusal}") from None
        return {"loops": {name: self._loop(name)}}

    def status(self) -> Message:
        desk, snapshot = self.desk, self.desk.snapshot
        layout = desk.layout
        points: dict[str, Iterable[str]] = {"inputs": layout.inputs, "outputs": layout.outputs, "blocks": layout.blocks}
        return {
            "name": desk.site.name,
            "state": "stalled" if desk.stale else RunState(snapshot.state).name.lower(),
            "period_s": desk.site.period,
            "scans": snapshot.scans,
            "overruns": snapshot.overruns,
            "loops": {name: self._loop(name) for name in layout.loops},
            **{kind: {name: self._signal(name) for name in names} for kind, names in points.items()},
            "devices": {
                name: {"answering": answering, "round_trip_s": _json(round_trip), "errors": errors}
                for name, (answering, round_trip, errors) in snapshot.devices.items()
            },
            "faults": snapshot.faults,
        }

    def _signal(self, name: str) -> Message:
        slot, snapshot = self.desk.layout.signals.index[name], self.desk.snapshot
        quality = BAD if self.desk.stale else snapshot.quality[slot]
        return {"value": _json(snapshot.values[slot]), "quality": QUALITY_NAMES[quality]}

    def _loop(self, name: str) -> Message:
        view, loop = self.desk.view(name), self.desk.layout.loops[name]
        return {
            "pv": _json(view.pv),
            "quality": QUALITY_NAMES[view.quality],
            "setpoint": view.setpoint,
            "working_setpoint": view.working_setpoint,
            "output": _json(view.out),
            "manual_output": _json(view.manual),
            "mode": Mode(view.mode).name.lower(),
            "requested_mode": Mode(view.requested).name.lower(),
            "alarms": _alarm_names(view.alarms),
            "unacknowledged": _alarm_names(view.unacknowledged),
            "step_test": view.former_mode is not None,
            "latched": view.latched,
            "parameters": view.params,
            "terms": {term: _json(self.desk.snapshot.values[slot]) for term, slot in loop.wires.outputs},
            "pv_unit": loop.rules.pv_unit,
            "output_unit": loop.rules.out_unit,
        }

    def _loop_name(self, name: str | None) -> str:
        loops = self.desk.layout.loops
        if name is None and len(loops) == 1:
            return next(iter(loops))
        if name not in loops:
            problem = "say which loop" if name is None else f"there is no loop {name!r}"
            raise BadInput(problem + suggest(name or "", loops))
        return name

    def _command(self, name: str, changes: dict[str, Any]) -> Command:
        declared = self.desk.layout.loops[name].controller.declared("param")
        tunable = self.desk.layout.loops[name].param_slots
        known = ["setpoint", "output", "mode", "acknowledge", "reset", *tunable]
        values: dict[str, float] = {}
        for key, value in changes.items():
            if key not in known:
                raise BadInput(f"{key!r} cannot be set{suggest(key, known)}")
            if key == "mode" and value not in _MODES:
                raise BadInput(f"{value!r} is not a mode{suggest(str(value), _MODES)}")
            try:
                if key not in ("mode", "acknowledge", "reset"):
                    values[key] = seconds(value) if key in tunable and declared[key].unit == "s" else number(value)
            except ValueError as error:
                raise BadInput(f"{key}: {error}") from None
        return Command(
            loop=name,
            setpoint=values.pop("setpoint", None),
            output=values.pop("output", None),
            mode=_MODES.index(changes["mode"]) if "mode" in changes else None,
            params=values,
            acknowledge=0xFFFF if changes.get("acknowledge") else 0,
            reset=bool(changes.get("reset")),
        )


def _json(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _alarm_names(bits: int) -> list[str]:
    return [str(alarm.name).lower() for alarm in Alarm if bits & alarm]
