"""Promise 6: an edit changes only what it edits."""

import math

import pytest
from pytest import approx

from plcrt.engine.spec import Mode
from tests.blocks.samples import CONTROLLERS
from tests.drive import PI, Drive
from tests.engine.test_cascade import CASCADE
from tests.engine.test_reload import either_way, operated

WIRED = {"follow": {"value": "level"}, "pl": {"inflow": "level"}}
SPARE = {"inputs.spare": {"device": "plc", "address": "%MW9", "unit": "C"}}


def in_unit(per_metre, unit, suffix=""):
    """The same site in another unit, and under other names."""
    level, smooth, tank = f"level{suffix}", f"smooth{suffix}", f"tank{suffix}"
    point = {"device": "plc", "address": "%MW0", "raw": [4000, 20000], "range": [0, 1.5 * per_metre], "unit": unit}
    loop = {"pv": smooth, "out": "pump", "mode": "auto", "tuning": True, "setpoint": 0.5 * per_metre}
    loop |= {"setpoint_limits": [0, 1.2 * per_metre], "setpoint_ramp": 0.002 * per_metre}
    loop["controller"] = {"type": "pi", "kc": 2 / per_metre, "ti": 200}
    blocks = {smooth: {"type": "low_pass", "x": level, "time": 20}}
    return {"scenarios": None, "plant": None, "inputs": {level: point}, "blocks": blocks, "loops": {tank: loop}}


def waves(drive, scans, per_metre=1, suffix=""):
    return [drive.scan(**{f"level{suffix}": per_metre * (0.5 + 0.1 * math.sin(scan))}) for scan in scans]


@pytest.mark.parametrize("units", [("cm", "m"), ("", "")], ids=["named", "unnamed"])
@pytest.mark.parametrize("suffix", ["", "_new"], ids=["same names", "renamed"])
def test_a_change_of_unit_leaves_no_trace_in_filter_ramp_setpoint_or_tuning(units, suffix):
    edited, untouched = drives = [Drive(in_unit(100, units[0]), level=50) for _ in range(2)]
    for drive in drives:
        drive.command(setpoint=80, params={"kc": 0.01})
        waves(drive, range(20), 100)
    assert edited.reload(in_unit(1, units[1], suffix)) == {}
    # A realigned controller does not answer the move of the scan in which it takes over.
    after, expected = waves(edited, range(20, 200), 1, suffix), waves(untouched, range(20, 200), 100)
    assert after == approx(expected, abs=0.01)
    assert [edited[f"tank{suffix}.{name}"] for name in ("target", "kc", "pv")] == approx(
        [0.8, 1, untouched["smooth"] / 100]
    )


def test_a_change_of_unit_across_a_restart_keeps_the_operators_numbers():
    drive = Drive(in_unit(100, "cm"), level=50)
    drive.command(setpoint=80, params={"kc": 0.01})
    drive.scan(2)
    drive.restart(in_unit(1, "m"))
    assert (drive["tank.target"], drive["tank.kc"]) == (0.8, 1.0)


@either_way
def test_a_new_transmitter_range_in_the_same_unit_keeps_the_setpoints_number(way):
    drive = operated(setpoint=0.8)
    way(drive, PI | {"inputs.level.range": [0, 3]})
    assert drive["tank.target"] == 0.8


def test_a_ramp_starts_from_the_level_if_the_unit_and_the_setpoint_both_change():
    drive = Drive(in_unit(100, ""), level=50)
    drive.scan(5)
    drive.reload(in_unit(1, "") | {"loops.tank.setpoint": 0.6})
    drive.scan(2, level=0.5)
    assert (drive["tank.sp"], drive["tank.target"]) == (approx(0.5, abs=0.005), 0.6)


@pytest.mark.parametrize("mode", [Mode.AUTO, Mode.MANUAL])
def test_a_change_of_the_flows_unit_moves_no_loop_of_a_cascade(mode):
    drive = Drive(CASCADE | {"loops.inflow.setpoint_ramp": 1}, flow=4.0)
    drive.scan(5)
    drive.command(mode=mode)
    drive.scan()
    gains = {"loops.tank.controller.kc": 300, "loops.inflow.controller.kc": 0.02 / 60, "loops.inflow.setpoint_ramp": 60}
    drive.reload(CASCADE | gains | {"inputs.flow.range": [0, 600]})
    assert (drive.trace(5, flow=240), drive["inflow.sp"]) == (approx([0.4] * 5), approx(240))


@pytest.mark.parametrize(
    "edit", [{"inputs.spare.unit": "K"}, {"inputs.spare.address": "%MW8"}, {"blocks.other.gain": 2}]
)
def test_an_edit_elsewhere_leaves_filters_and_timers_alone(edit):
    blocks = {
        "smooth": {"type": "low_pass", "x": "level", "time": 600},
        "other": {"type": "gain", "x": "spare", "gain": 1},
    }
    blocks["high"] = {"type": "compare", "x": "level", "side": "above", "threshold": 0.9}
    blocks["lasting"] = {"type": "debounce", "x": "high", "on_delay": 5}
    alarm = {"alarms.full": {"type": "high", "loop": "tank", "limit": 0.9, "on_delay": 5}}
    changes = PI | SPARE | alarm | {"blocks": blocks}
    edited, untouched = drives = [Drive(changes, spare=1) for _ in range(2)]
    for scan in range(10):
        if scan == 4:
            edited.reload(changes | edit)
        for drive in drives:
            drive.scan(level=0.5 if scan < 2 else 1.0)
        assert (edited.engine.signals["smooth"], edited["lasting"]) == (untouched["smooth"], untouched["lasting"])
        assert edited.alarms() == untouched.alarms()


def saturated(kind, level):
    """At rest at 0.4, and then a level so far off that the output stands at a limit."""
    table = {"type": kind.split()[0]} | CONTROLLERS[kind] | WIRED.get(kind, {})
    drive = Drive({"loops.tank.controller": table, "loops.tank.output_limits": [0.35, 0.45]})
    drive.scan(5)
    drive.scan(60, level=level)
    assert drive["tank.out"] in (approx(0.35, abs=0.01), approx(0.45, abs=0.01))
    return drive, table


def integral(drive):
    return drive.engine.loops["tank"].controller.output_at_zero_error()


def retune(drive, table):
    first = list(drive.engine.loops["tank"].controller.tunables().items())[:1]
    drive.command(params={name: value / 2 for name, value in first})


def reload_with_other_gain(drive, table):
    name = next(
        (name for name in ("kc", "kc_return", "settling_time", "move_weight", "step_range") if name in table), None
    )
    edit = {name: table[name] * (2 if name == "settling_time" else 0.5)} if name else {"handover": 5}
    drive.reload({"loops.tank.controller": table | edit, "loops.tank.output_limits": [0.35, 0.45]})


def drop_the_reading(drive, table):
    level = drive.inputs["level"]
    drive.scan(4, level=None)
    drive.inputs["level"] = level


def drop_the_output(drive, table):
    drive.offline = {"pump"}
    drive.scan(4)
    drive.offline, drive.standing = set(), dict(drive.written)


@pytest.mark.parametrize("kind", CONTROLLERS)
@pytest.mark.parametrize("level", [0.05, 1.1])
@pytest.mark.parametrize("event", [retune, reload_with_other_gain, drop_the_reading, drop_the_output])
def test_at_a_limit_nothing_moves_into_the_integral(kind, level, event):
    """It may go on integrating as a twin does that was left alone, and no further."""
    (drive, table), (twin, _) = saturated(kind, level), saturated(kind, level)
    before, out = integral(drive), drive["tank.out"]
    event(drive, table)
    assert drive.scan(2) == approx(out, abs=0.02)
    if math.isnan(before):  # it has none, so there is nothing to remember the excess by
        assert abs(getattr(drive.engine.loops["tank"].controller, "offset", 0.0)) <= 0.1
    else:
        twin.scan(6)
        assert min(before, integral(twin)) - 0.03 <= integral(drive) <= max(before, integral(twin)) + 0.03
