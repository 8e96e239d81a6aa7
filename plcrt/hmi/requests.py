"""An operator's request, as the command line and the page send it, made into a command."""

from typing import Any, get_args

from plcrt.engine.commands import SITE, Command
from plcrt.engine.spec import ModeName
from plcrt.hmi.live_view import LiveView
from plcrt.settings.values import number, seconds, suggest
from plcrt.support.failure import BadInput

_MODES = get_args(ModeName)
_FLAGS = ("acknowledge", "reset")


def loop_named(live: LiveView, name: str | None) -> str:
    loops = live.layout.loops
    if name is None and len(loops) == 1:
        return next(iter(loops))
    if name not in loops:
        problem = "say which loop" if name is None else f"there is no loop {name!r}"
        raise BadInput(problem + suggest(name or "", loops))
    return name


def loop_command(live: LiveView, name: str, changes: dict[str, Any]) -> Command:
    tunable = live.layout.loops[name].parameters
    known = ["setpoint", "output", "mode", *_FLAGS, *tunable]
    values: dict[str, float] = {}
    for key, value in changes.items():
        if key not in known:
            raise BadInput(f"{key!r} cannot be set{suggest(key, known)}")
        if key == "mode" and value not in _MODES:
            raise BadInput(f"{value!r} is not a mode{suggest(str(value), _MODES)}")
        if key in _FLAGS and not isinstance(value, bool):  # "false" in quotes must not reset an interlock
            raise BadInput(f"{key} takes true or false")
        try:
            if key not in ("mode", *_FLAGS):
                values[key] = seconds(value) if key in tunable and tunable[key].unit == "s" else number(value)
        except ValueError as error:
            raise BadInput(f"{key}: {error}") from None
    return Command(
        loop=name,
        setpoint=values.pop("setpoint", None),
        output=values.pop("output", None),
        mode=_MODES.index(changes["mode"]) if "mode" in changes else None,
        params=values,
        acknowledge=live.alarms_at(name, live.view(name).unacknowledged) if changes.get("acknowledge") else (),
        reset=bool(changes.get("reset")),
    )


def alarm_command(live: LiveView, request: dict[str, Any]) -> Command:
    """`acknowledge` is a list of names, or "all". `shelve` gives a time for each name; 0 ends the shelving."""
    if unknown := request.keys() - {"acknowledge", "shelve"}:
        raise BadInput(f"{min(unknown)!r} is neither acknowledge nor shelve")
    names, shelve = request.get("acknowledge", []), request.get("shelve", {})
    if names == "all":
        names = [name for name, state in live.alarm_states().items() if state.unacknowledged]
    if not (isinstance(names, list) and isinstance(shelve, dict)):
        raise BadInput('acknowledge takes a list of names or "all", and shelve a time for each name')
    try:
        times = {name: seconds(time) for name, time in shelve.items()}
    except ValueError as error:
        raise BadInput(f"shelve: {error}") from None
    return Command(SITE, acknowledge=tuple(map(str, names)), shelve=times)
