"""Promise 2: nothing starts by itself. The level is low, so a loop in auto would run the pump."""

import pytest

from plcrt.engine import restore
from plcrt.engine.spec import Mode
from tests.drive import PI, Drive
from tests.engine.test_reload import LATCH, either_way, operated
from tests.engine.test_stops import STOP
from tests.sites import table

BASE = PI | LATCH | {"scenarios": None}
LOOP, PUMP = table(BASE)["loops"]["tank"], table(BASE)["outputs"]["pump"]
ELSEWHERE = {"devices.plc.url": "tcp://127.0.0.1:5999"}
NO_INTERLOCK = {key: value for key, value in LOOP.items() if key != "interlock"}
EDITS = {
    "loop renamed": {"loops": {"other": LOOP}},
    "output renamed": {"outputs": {"p1": PUMP}, "loops": {"other": LOOP | {"out": "p1"}}},
    "new register": {"outputs.pump.address": "%MW200"},
    "new register and name": {"outputs": {"p1": PUMP | {"address": "%MW200"}}, "loops.tank.out": "p1"},
    "new device": ELSEWHERE,
    "no interlock": {"loops": {"tank": NO_INTERLOCK}},
    "source": {"loops": {}, "outputs.pump.source": "level"},
}
REMOVED = BASE | {"loops": {}, "outputs": {}}
COIL = {"outputs.run": {"device": "plc", "address": "coil:0", "safe": 0, "source": "level"}}


def stopped():
    return operated(BASE, **STOP)


def latched():
    drive = operated(BASE)
    drive.scan(switch=1)
    drive.scan(switch=0)
    return drive


def most_written(drive):
    """With every output found at 0."""
    drive.standing = dict.fromkeys(drive.engine.outputs, 0.0)
    return max(max(drive.written.values()) for _ in range(20) if drive.scan() or True)


@either_way
@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("off", [stopped, latched])
def test_a_stop_and_a_latch_outlast_an_edit(way, edit, off):
    drive = off()
    way(drive, BASE | EDITS[edit])
    assert most_written(drive) == 0.0


@either_way
@pytest.mark.parametrize("off", [stopped, latched])
def test_they_outlast_the_outputs_removal_from_the_file(way, off):
    drive = off()
    for _ in range(2):
        way(drive, REMOVED)
        drive.scan()
        drive.engine.note_left_safe(list(drive.engine.removed))
    way(drive, BASE | EDITS["output renamed"])
    assert most_written(drive) == 0.0


@either_way
def test_a_removed_output_is_owed_its_safe_value_and_an_alarm_says_so_until_that_is_given_up(way):
    drive = operated(BASE)
    way(drive, REMOVED)
    drive.scan(5)
    assert "pump (holding:100 of unit 1" in drive.alarm_text("site.removed_output")
    drive.command("", acknowledge=("site.removed_output",))
    drive.restart(REMOVED)
    drive.scan(10)
    assert drive.alarms() == {"site.removed_output": "acknowledged"}
    drive.command("", reset=True)
    drive.scan(3)
    assert (drive.alarms(), drive.engine.removed) == ({}, {})


@pytest.mark.parametrize(("edit", "target"), [("no interlock", "tank"), ("source", "pump"), ("loop renamed", "other")])
def test_a_latch_can_still_be_reset_after_such_an_edit(edit, target):
    drive = latched()
    drive.reload(BASE | EDITS[edit])
    drive.scan()
    drive.command(target, reset=True)
    assert drive.scan(5) > 0


@pytest.mark.parametrize("switch", [1, None], ids=["cause stands", "cause cannot be seen"])
def test_a_reset_that_comes_too_early_is_not_stored(switch):
    drive = operated(BASE)
    drive.scan(switch=1)
    drive.restart(BASE)
    drive.scan(switch=switch)
    drive.command(reset=True)
    drive.scan()
    drive.restart(BASE)
    drive.inputs["switch"] = 0
    assert most_written(drive) == 0.0


@pytest.mark.parametrize("other", [ELSEWHERE, {"name": "another"}], ids=["address", "site"])
@pytest.mark.parametrize(
    ("edit", "setpoint"), [({"loops.tank.mode": "manual"}, 0.5), ({}, 0.8)], ids=["mode", "setpoint"]
)
def test_a_state_that_was_made_elsewhere_starts_no_pump(other, edit, setpoint):
    drive = operated(BASE, setpoint=setpoint)
    drive.restart(BASE | other | edit)
    assert (most_written(drive), drive.mode()) == (0.0, Mode.MANUAL)
    assert "made for another" in drive.alarm_text("pump.needs_operator")


def test_a_pump_that_is_found_running_at_a_new_address_stays_in_control():
    drive = operated(BASE, setpoint=0.8)
    drive.restart(BASE | ELSEWHERE)
    drive.scan(3)
    assert (drive.mode(), drive["tank.sp"]) == (Mode.AUTO, 0.8)


@either_way
def test_a_mode_that_is_edited_to_manual_wins(way):
    drive = operated(BASE)
    way(drive, BASE | {"loops.tank.mode": "manual"})
    assert (most_written(drive), drive.mode()) == (0.0, Mode.MANUAL)


def test_a_stop_that_was_never_written_is_written_after_a_restart():
    drive = stopped()
    drive.restart(BASE, found={"pump": 0.4})
    assert drive.scan() == 0.0


@pytest.mark.parametrize(("found", "runs"), [(0.0, False), (0.4, True)])
def test_without_its_state_a_pump_that_is_off_stays_off_until_an_operator_acts(found, runs):
    drive = Drive(BASE | COIL, standing=None, level=0.45, switch=0)
    restore.start_without_state(drive.engine)
    drive.restart(BASE | COIL, found={"pump": found, "run": float(runs)})  # that too is retained
    assert (drive.scan(10) > found, drive.written["run"] > 0) == (runs, runs)
    drive.command(mode=Mode.AUTO)
    drive.command("run", reset=True)
    assert (drive.scan(5) > found, drive.written["run"] > 0) == (True, True)
