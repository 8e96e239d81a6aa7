"""A user's block or controller that is slow or stuck, on the runtime's threads."""

import threading

import pytest

from plcrt.blocks import PI, Block, pin
from plcrt.engine.signals import BAD, GOOD, UNCERTAIN
from plcrt.engine.spec import Mode
from plcrt.runtime.thread_runner import ThreadRunner
from tests.drive import Drive
from tests.engine.test_stops import STOP

FREE = threading.Event()


class Waiting(Block):
    x: float = pin("Input")

    def compute(self, dt):
        FREE.wait()
        return self.x


class WaitingPI(PI):
    def control(self, dt, low, high):
        FREE.wait()
        return super().control(dt, low, high)


BLOCK = {"blocks.mine": {"type": f"{__name__}:Waiting", "x": "level"}}
IN_THE_LOOP = BLOCK | {"loops.tank.pv": "mine", "loops.tank.setpoint_limits": [0, 1]}
CONTROLLER = {"loops.tank.controller": {"type": f"{__name__}:WaitingPI", "kc": 1, "ti": 20}}


@pytest.fixture
def stuck():
    def start(changes):
        FREE.set()
        drive, runner = Drive(changes), ThreadRunner()
        drive.engine, runner.period = drive.site.engine(runner), 60.0  # no load on the machine makes a step late
        drive.scan(3)
        FREE.clear()
        runner.period = 0.01
        return drive

    yield start
    FREE.set()


def scan(drive, count, **inputs):
    """Returns what was late in each."""
    late = []
    for _ in range(count):
        drive.late = set()
        drive.scan(**inputs)
        late.append(drive.late)
    return late


def quality(drive):
    return drive.engine.signals.quality[drive.engine.signals.index["mine"]]


def test_a_stuck_block_costs_a_loop_that_does_not_read_it_nothing(stuck):
    drive = stuck(BLOCK)
    scan(drive, 10, level=0.45)
    assert (drive.mode(), drive.written["pump"] > 0.5, quality(drive)) == (Mode.AUTO, True, BAD)
    assert drive.alarm_text("mine.bad") == "mine is bad: mine: it takes longer than a scan"


@pytest.mark.parametrize("changes", [IN_THE_LOOP, CONTROLLER], ids=["block", "controller"])
def test_a_loop_that_depends_on_it_goes_safe_and_returns_with_it(stuck, changes):
    drive = stuck(changes)
    scan(drive, 10, level=0.45)
    assert (drive.mode(), drive.written["pump"]) == (Mode.SAFE, 0.0)
    assert "longer than a scan" in drive.alarm_text("tank.shed")
    drive.engine.runner.period = 60.0
    FREE.set()
    while any(scan(drive, 5)):
        pass
    assert drive.mode() == Mode.AUTO
    assert 0 < drive.written["pump"] < 0.4


def test_a_stuck_controller_does_not_hold_up_an_operator(stuck):
    drive = stuck(CONTROLLER)
    scan(drive, 1)
    drive.command(**STOP)
    assert drive.scan() == 0.0


def test_a_late_result_is_uncertain_and_a_replay_holds_it_back_as_long():
    FREE.set()
    drive, seen = Drive(BLOCK), []
    for level, late in [(0.1, False), (0.2, True), (0.3, True), (0.4, True), (0.5, False), (0.6, False)]:
        drive.late = {"block mine"} if late else set()
        drive.scan(level=level)
        seen.append((drive["mine"], quality(drive)))
    assert seen == [(0.1, GOOD), (0.1, UNCERTAIN), (0.1, UNCERTAIN), (0.1, BAD), (0.2, UNCERTAIN), (0.6, GOOD)]


class Reconnecting(Block):
    """It fails once, and then its `prepare` waits."""

    x: float = pin("Input")

    def prepare(self):
        FREE.wait()
        self.thread = threading.get_ident()

    def compute(self, dt):
        assert self.thread == threading.get_ident()
        return 1 / self.x


def test_a_block_is_built_and_rebuilt_on_the_thread_that_steps_it(stuck):
    drive = stuck({"blocks.mine": {"type": f"{__name__}:Reconnecting", "x": "level"}})
    assert drive["mine"] == 2
    drive.engine.runner.period = 60.0
    scan(drive, 1, level=0.0)
    drive.engine.runner.period = 0.01
    assert (scan(drive, 3, level=0.5)[-1], drive.mode()) == ({"block mine"}, Mode.AUTO)


def test_a_result_from_long_ago_is_bad():
    FREE.set()
    drive = Drive(BLOCK)
    drive.late = {"block mine"}
    drive.scan(10)
    drive.late, signals = set(), drive.engine.signals
    qualities = [drive.scan() and signals.quality[signals.index["mine"]] for _ in range(2)]
    assert qualities == [BAD, GOOD]
