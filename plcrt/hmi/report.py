"""The site's state as plain data: what `plcrt status --json` prints and the page shows."""

import math
from typing import get_args

from plcrt.engine.alarm_spec import Priority
from plcrt.engine.signals import BAD, QUALITY_NAMES
from plcrt.engine.spec import Mode
from plcrt.hmi.live_view import LiveView
from plcrt.support.local import JsonObject

_URGENCY = get_args(Priority)[::-1]


def status(live: LiveView, only: str | None = None) -> JsonObject:
    """With `only`, that one loop and no signals."""
    snapshot, layout = live.snapshot, live.layout
    points = {"inputs": layout.inputs, "outputs": layout.outputs, "blocks": layout.blocks}
    return {
        "name": live.layout.site,
        "state": live.state.name.lower(),
        "period_s": live.layout.period,
        "scans": snapshot.scans,
        "overruns": snapshot.overruns,
        "loops": {name: loop_report(live, name) for name in (layout.loops if only is None else [only])},
        **{
            kind: {name: _signal(live, slot) for name, slot in slots.items() if only is None}
            for kind, slots in points.items()
        },
        "devices": {
            name: {"answering": answering, "round_trip_s": _json(round_trip), "errors": errors}
            for name, (answering, round_trip, errors) in snapshot.devices.items()
        },
        "alarms": alarm_list(live),
        "faults": snapshot.faults,
    }


def loop_report(live: LiveView, name: str) -> JsonObject:
    view, loop = live.view(name), live.layout.loops[name]
    states = live.loop_alarms(name)
    return {
        "law": loop.controller,
        "pv": _json(view.pv),
        "quality": QUALITY_NAMES[view.quality],
        "setpoint": view.setpoint,
        "working_setpoint": view.working_setpoint,
        "output": _json(view.out),
        "output_confirmed": not view.unconfirmed,
        "wanted_output": _json(view.wanted),
        "manual_output": _json(view.manual),
        "mode": Mode(view.mode).name.lower(),
        "requested_mode": Mode(view.requested).name.lower(),
        "alarms": [alarm.name for alarm, state in states if state.active and not state.shelved_for],
        "unacknowledged": [alarm.name for alarm, state in states if state.unacknowledged],
        "step_test": view.testing,
        "latched": view.latched,
        "parameters": {key: _json(value) for key, value in view.params.items()},
        "terms": {term: _json(live.snapshot.values[slot]) for term, slot in loop.terms.items()},
        "pv_unit": loop.pv_unit,
        "output_unit": loop.out_unit,
    }


def alarm_list(live: LiveView) -> list[JsonObject]:
    """Those that are not normal, the most pressing first."""
    known = live.alarms.alarms
    entries = [(known[name], state) for name, state in live.alarm_states().items()]
    entries.sort(
        key=lambda e: (bool(e[1].shelved_for), not e[1].unacknowledged, _URGENCY.index(e[0].priority), e[1].age)
    )
    return [
        {
            "name": alarm.name,
            "type": alarm.kind.name.lower(),
            "priority": alarm.priority,
            "text": alarm.with_cause(live.snapshot.causes.get(alarm.name, "")),
            "state": state.name,
            "active": state.active,
            "age_s": round(state.age, 3),
            "shelved_for_s": round(state.shelved_for, 3),
        }
        for alarm, state in entries
    ]


def _signal(live: LiveView, slot: int) -> JsonObject:
    snapshot = live.snapshot
    quality = BAD if live.stale else snapshot.quality[slot]
    return {"value": _json(snapshot.values[slot]), "quality": QUALITY_NAMES[quality]}


def _json(value: float) -> float | None:
    return value if math.isfinite(value) else None
