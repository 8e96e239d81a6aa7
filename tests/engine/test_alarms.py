import pytest

from plcrt.config import ConfigError
from plcrt.engine.alarms import OVERRUNS, STORAGE
from plcrt.engine.spec import Mode
from tests.drive import PI, Drive
from tests.engine.test_cascade import CASCADE
from tests.sites import site

HIGH = {"type": "high", "loop": "tank", "limit": 1.0}
either_way = pytest.mark.parametrize("way", [Drive.reload, Drive.restart], ids=["reload", "restart"])


def watching(changes=None, **spec):
    drive = Drive(PI | {"alarms.it": HIGH | spec} | (changes or {}))
    drive.scan(2)
    return drive


def activity(drive, levels):
    """A 1 for each scan after which the alarm is active."""
    board = drive.engine.alarms
    return "".join(str(int((drive.scan(level=level), board.is_active("it"))[1])) for level in levels)


def state(drive, level=None, **command):
    drive.command("", **command)
    drive.scan(**{"level": level} if level else {})
    return drive.alarms().get("it", "normal")


@pytest.mark.parametrize(
    ("kind", "limit", "levels"),
    [
        ("high_high", 1.0, [1.0, 1.01, 0.95, 0.89, 0.95]),
        ("high", 1.0, [1.0, 1.01, 0.95, 0.89, 0.95]),
        ("low", 0.2, [0.2, 0.19, 0.25, 0.31, 0.25]),
        ("low_low", 0.2, [0.2, 0.19, 0.25, 0.31, 0.25]),
        ("deviation", 0.3, [0.79, 0.81, 0.25, 0.31, 0.75]),
    ],
)
def test_each_limit_trips_when_passed_and_clears_past_its_deadband(kind, limit, levels):
    assert activity(watching(type=kind, limit=limit, deadband=0.1), levels) == "01100"


def test_delays_keep_a_splash_and_a_dip_from_counting():
    levels = [1.1, 1.1, 0.5, 1.1, 1.1, 1.1, 0.5, 1.1, 0.5, 0.5]
    assert activity(watching(on_delay=2, off_delay=1), levels) == "0000011110"


@pytest.mark.parametrize("direction", [1, -1])
def test_a_rate_is_the_mean_over_its_window(direction):
    drive = watching(type="rate", limit=0.015, window=4)
    moves = [0.02, 0.04, 0.06, 0.08, 0.1, 0.1, 0.1]
    assert activity(drive, [0.5 + direction * move * 0.99 for move in moves]) == "0001100"


def test_a_slow_rise_during_a_gap_is_no_high_rate():
    assert activity(watching(type="rate", limit=0.005), [None] * 100 + [0.8, 0.8]) == "0" * 102


def test_there_is_no_deviation_in_manual():
    assert activity(watching({"loops.tank.mode": "manual"}, type="deviation", limit=0.1), [1.0]) == "0"


def test_a_bad_reading_neither_raises_nor_clears_an_alarm():
    assert activity(watching(), [None, 1.1, None, None, 0.5]) == "01110"


def test_the_states_of_isa_18_2():
    drive, ack = watching(), {"acknowledge": ("it",)}
    steps = [state(drive, 1.1), state(drive, **ack), state(drive, 0.5)]
    steps += [state(drive, 1.1), state(drive, 0.5), state(drive, 1.1), state(drive, 0.5), state(drive, **ack)]
    assert steps == [
        *("unacknowledged", "acknowledged", "normal"),
        *("unacknowledged", "returned", "unacknowledged", "returned", "normal"),
    ]


@pytest.mark.parametrize(("level", "afterwards"), [(1.1, "unacknowledged"), (0.5, "normal")])
def test_shelving_silences_an_alarm_until_its_time_is_up(level, afterwards):
    drive = watching()
    state(drive, 1.1)
    assert [state(drive, shelve={"it": 5}), state(drive, 0.5), state(drive, 1.1), state(drive, level)] == [
        "shelved"
    ] * 4
    assert state(drive) == afterwards


def test_unshelving_an_active_alarm_raises_it_again():
    drive = watching()
    state(drive, 1.1, shelve={"it": 600})
    assert state(drive, shelve={"it": 0}) == "unacknowledged"


def test_shelving_an_interlocks_alarm_does_not_lift_the_interlock():
    switch = {"inputs.switch": {"device": "plc", "address": "discrete:0"}, "loops.tank.interlock": {"when": "switch"}}
    drive = Drive(switch, switch=1)
    state(drive, shelve={"tank.interlock": 600})
    drive.command(mode=Mode.MANUAL, output=0.5)
    assert (drive.scan(), len(drive.engine.refusals)) == (0.0, 1)


@pytest.mark.parametrize("command", [{"acknowledge": ("ti",)}, {"shelve": {"it": 1e9}}, {"shelve": {"it": -1}}])
def test_a_wrong_alarm_command_is_refused(command):
    drive = watching()
    assert (state(drive, **command), len(drive.engine.refusals)) == ("normal", 1)


@either_way
def test_states_are_kept_and_an_acknowledged_alarm_does_not_sound_again(way):
    changes = PI | {"alarms": {"it": HIGH | {"on_delay": 3}, "other": HIGH, "gone": HIGH | {"limit": 1.2}}}
    drive = Drive(changes, level=1.3)
    drive.scan(5)
    drive.silent = {"level"}
    drive.scan(9, level=1.1)
    drive.silent = set()
    drive.scan()
    drive.silent = {"level"}
    state(drive, acknowledge=("it", "plc.lost"), shelve={"other": 600})
    way(drive, changes)
    drive.scan(20)
    expected = {"it": "acknowledged", "other": "shelved", "gone": "returned", "plc.lost": "acknowledged"}
    assert drive.alarms() == expected


def test_a_shelving_runs_on_while_the_runtime_is_down():
    drive = watching()
    state(drive, 1.1, shelve={"it": 600})
    drive.restart(PI | {"alarms.it": HIGH}, downtime=597)
    assert [state(drive), state(drive)] == ["shelved", "unacknowledged"]


@pytest.mark.parametrize("hold", [0, 5])
@pytest.mark.parametrize("period", ["10ms", "1s"])
def test_a_dead_device_raises_one_alarm(period, hold):
    spare = {"inputs.spare": {"device": "plc", "address": "%MW7"}, "alarms.it": HIGH | {"type": "low", "limit": 0.1}}
    drive = Drive(CASCADE | spare | {"scan.period": period, "loops.tank.on_bad_pv.hold": hold}, flow=4.0, spare=1)
    drive.scan(5)
    drive.silent, drive.offline = {"level", "flow", "spare"}, {"pump"}
    drive.scan(700)
    assert (drive.alarms(), drive.mode()) == ({"plc.lost": "unacknowledged"}, Mode.SAFE)
    drive.silent, drive.offline = set(), set()
    drive.scan(200)
    assert drive.alarms() == {"plc.lost": "returned"}


def test_a_dropped_frame_raises_nothing():
    drive = watching()
    for silent in [{"level"}, set(), {"level"}, {"level"}, set()]:
        drive.silent = silent
        drive.scan()
    assert drive.alarms() == {}


def test_a_device_that_answers_now_and_then_is_alarmed_when_it_sheds_a_loop():
    drive = watching({"scan.period": "10ms"})
    for scan in range(2000):
        drive.silent = set() if scan % 20 == 0 else {"level"}
        drive.scan()
    assert (drive.alarms(), drive.mode()) == ({"plc.lost": "unacknowledged"}, Mode.SAFE)


def test_a_bad_input_that_no_loop_reads_has_an_alarm_of_its_own():
    drive = Drive({"inputs.spare": {"device": "plc", "address": "%MW7"}}, spare=None)
    drive.scan(5)
    assert drive.alarms() == {"spare.bad": "unacknowledged"}


@pytest.mark.parametrize(("subject", "alarm"), [(STORAGE, "site.not_retained"), (OVERRUNS, "site.overrun")])
def test_the_runtimes_troubles_are_alarms(subject, alarm):
    drive = watching()
    drive.troubles[subject] = "why"
    drive.scan()
    drive.troubles.clear()
    assert (drive.alarms(), drive.scan(), drive.alarms()) == ({alarm: "unacknowledged"}, 0.4, {alarm: "returned"})


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"loop": "tnak"}, "alarms.it.loop: .* did you mean 'tank'"),
        ({"signal": "levle"}, "alarms.it.signal: .* did you mean 'level'"),
        ({"limit": 90}, "alarms.it.limit: is outside the range of level"),
        ({"type": "hihg"}, "did you mean 'high'"),
        ({"type": "rate", "limit": -1}, "must be above 0"),
    ],
)
def test_an_alarm_that_could_not_work_is_refused(spec, message):
    with pytest.raises(ConfigError, match=message):
        site({"alarms.it": HIGH | spec})
