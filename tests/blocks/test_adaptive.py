import json
import math
import random

import pytest
from pytest import approx

from plcrt.blocks import SettingError, SqrtPI
from plcrt.engine.spec import Mode
from plcrt.plant.models.sqrt_tank import SqrtTank
from plcrt.plant.wave import Wave
from tests.drive import Drive

A, B = 0.00497, 0.0122
DESIGN = {"a": A, "b": B, "settling_time": 100, "overshoot": 4.321}
STEPS = (0.7, 0.5, 0.7, 0.5)


def running(**settings):
    law = SqrtPI(**DESIGN | {"adaptive": True, "out_min": 0, "out_max": 1} | settings)
    law.track(A / B * math.sqrt(0.5), pv=0.5, sp=0.5)
    return law


def run(law, tank, setpoints, read=float):
    levels = []
    for setpoint in setpoints:
        for _ in range(300):
            tank.move(1.0, Wave(law.step(1.0, pv=read(tank.out), sp=setpoint)), Wave(0.0))
            levels.append(tank.out)
    return levels


def sensor(noise, quantum=1e-15):
    rng = random.Random(1)
    return lambda level: round((level + rng.gauss(0, noise)) / quantum) * quantum


@pytest.mark.parametrize(("noise", "quantum"), [(0, 1e-15), (0, 0.006), (0.005, 1e-15), (0.001, 0.002)])
def test_a_week_at_rest_changes_no_estimate(noise, quantum):
    law, tank, read = running(), SqrtTank(a=A, b=B, level=0.5), sensor(noise, quantum)
    run(law, tank, STEPS, read)
    before, level = law.learned(), tank.out
    for _ in range(7 * 86400 // 4):
        level += 4 * (B * law.step(4.0, pv=read(level), sp=0.5) - A * math.sqrt(level))
    assert law.learned() == before
    assert before == approx({"a": A, "b": B}, rel=0.05)


def after_a_doubles(law, noise=0.0):
    tank = SqrtTank(a=A, b=B, level=0.5)
    run(law, tank, STEPS, sensor(noise))
    tank.tune(a=2 * A)
    run(law, tank, (0.5, *STEPS), sensor(noise))
    return tank


def test_the_designed_response_returns_after_a_doubles():
    def distance(law):
        return max(abs(x - y) for x, y in zip(run(law, after_a_doubles(law), [0.6]), designed, strict=True))

    designed = run(running(adaptive=False), SqrtTank(a=A, b=B, level=0.5), [0.6])
    assert distance(running()) < 0.0002
    assert distance(running(adaptive=False)) > 0.001


def test_a_doubled_drain_is_found_through_noise():
    law = running()
    after_a_doubles(law, noise=0.005)
    assert law.learned() == approx({"a": 2 * A, "b": B}, rel=0.06)


def test_new_estimates_do_not_bump_the_output():
    law = running()
    before = law.out
    law.restore({"a": 3 * A, "b": B / 2})
    assert (law.kl, law.step(1.0, pv=0.5, sp=0.5)) == approx((6 * A / B, before))


def test_it_learns_in_manual_through_the_engine():
    drive = Drive({"loops.tank.controller": DESIGN | {"type": "sqrt_pi", "adaptive": True}})
    tank = SqrtTank(a=1.5 * A, b=0.8 * B, level=0.5)
    for flow in (0.8, 0.3, 0.8):
        drive.command(mode=Mode.MANUAL, output=flow)
        for scan in range(150):
            tank.move(1.0, Wave(drive.scan(level=None if 60 < scan < 70 or scan == 30 else tank.out)), Wave(0.0))
    assert (drive["tank.a_estimate"], drive["tank.b_estimate"]) == approx((tank.a, tank.b), rel=0.005)


def test_recall_continues_bit_for_bit():
    law, twin, tank = running(b=2 * B), running(b=2 * B), SqrtTank(a=A, b=B, level=0.5)
    for scan in range(200):
        if scan == 30:
            assert law.b_estimate != 2 * B
            twin.recall(law.memory())
        flow = law.step(1.0, pv=tank.out, sp=0.8)
        assert scan < 30 or twin.step(1.0, pv=tank.out, sp=0.8) == flow
        tank.move(1.0, Wave(flow), Wave(0.0))


def test_estimates_survive_a_restart_within_their_limits():
    law, fresh = running(b=2 * B), running(b=2 * B)
    run(law, SqrtTank(a=A, b=B, level=0.5), STEPS)
    fresh.restore(json.loads(json.dumps(law.learned())))
    assert fresh.tunables() == law.tunables()
    fresh.restore({"a": 1.0, "b": -1.0})
    fresh.restore({"a": math.nan})
    assert fresh.learned() == {"a": 4 * A, "b": B / 2}


def test_gains_tuned_by_hand_last_until_the_next_estimate():
    law, tank = running(), SqrtTank(a=A, b=B, level=0.5)
    law.tune(kp=9.0)
    run(law, tank, [0.5])
    assert law.kp == 9.0
    run(law, tank, STEPS)
    assert law.tunables() == approx(running().tunables(), rel=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_any_finite_input_gives_an_output_within_limits(seed):
    law, rng = running(), random.Random(seed)
    for _ in range(40):
        size, dt = 10 ** rng.uniform(-40, 36), rng.choice([0, 1e-300, 1e-8, 1, 1e30])
        for scan in range(60):
            assert 0 <= law.step(dt, pv=size * (scan - 5), sp=rng.choice([-1e38, 0.5, 1e38])) <= 1
    assert A / 4 <= law.a_estimate <= 4 * A
    assert B / 4 <= law.b_estimate <= 4 * B


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kp": 1, "ki": 1, "kl": 1, "adaptive": True}, "adaptive: needs a, b"),
        (DESIGN | {"adaptive": True, "action": "direct"}, "adaptive: needs action"),
        (DESIGN | {"adaptive": True, "a": 0}, "a: must be above 0"),
        (DESIGN | {"forgetting_time": 5}, "forgetting_time: has no effect"),
    ],
)
def test_settings_that_cannot_adapt_are_refused(settings, message):
    with pytest.raises(SettingError, match=message):
        SqrtPI(**settings)
