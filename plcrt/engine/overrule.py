"""What becomes of an output that the PLC, or another master, has changed between two scans."""

from plcrt.engine import drivers, on_change
from plcrt.engine.output import Output

DOUBT_MOVES = 3  # of a controller, for which an overrule stands without new evidence


def follow(output: Output, found: float) -> None:
    """A controller continues from the value that was found. Against an operator's value, the safer one stays."""
    state, manual, low = output.state, output.manual, output.spec.limits[0]
    output.alarm_before_overrule = state.needs_operator
    found = output.note_found(low if found < low and output.is_off(found) else found)  # a trip may write 0 counts
    by_panel = state.driver == drivers.LOCAL
    by_hand = manual.value if manual.active else output.off
    resists = (manual.active or state.outer_stop) and not by_panel and output.outweighs(by_hand, found)
    if not state.stop_owed:  # a stop does not ramp down again from the value that was found
        state.wanted = min(state.wanted, found, key=lambda value: abs(value - output.off)) if resists else found
    if resists or state.stop_pending:
        manual.owed = manual.active
    elif by_panel:
        manual.value = found
    else:
        output.give_way(found)


def note(output: Output, value: float | None, dt: float) -> None:
    """In each scan, after `follow`. `value` is what the device is still being forced to, if anything."""
    state, forced = output.state, output.state.overruled_to
    state.doubted_for = state.doubted_for + dt if value is None else 0.0
    is_untested = on_change.awaits_read_back(output)
    if forced is not None and not output.taken_over and (is_untested or output.matches(state.wanted, forced)):
        # To write the forced value proves nothing. Only a controller will try another.
        in_doubt = state.driver == drivers.CONTROLLER and state.doubted_for <= output.longest_doubt
        state.overruled_to = forced if in_doubt else None
    elif output.taken_over or forced is not None:
        state.overruled_to = value


def excuse(output: Output) -> None:
    """A local panel has the output, so it was the panel that changed the register."""
    state = output.state
    state.overruled_to = None
    if output.alarm_before_overrule is not None:
        state.needs_operator = output.alarm_before_overrule
