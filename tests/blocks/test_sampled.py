import random

import pytest
from pytest import approx

from plcrt.blocks.block import usable
from plcrt.blocks.fuzzy import Fuzzy
from plcrt.blocks.mpc import MPC
from plcrt.blocks.sampled import Sampled


class Counter(Sampled):
    def sample(self):
        return self.out + 1


def test_the_first_sample_is_at_once_and_the_next_a_sample_time_later():
    law = Counter(sample_time=3)
    assert [law.step(dt) for dt in (0, 1, 1, 1, 1, 0, 1, 1, 0.9)] == [0, 1, 1, 1, 2, 2, 2, 2, 3]


@pytest.mark.parametrize("scan", [0.1, 0.7, 1.0, 3.0])
def test_jitter_neither_loses_samples_nor_drifts(scan):
    law, draw = Counter(sample_time=3), random.Random(0)
    times = [scan * (count + draw.uniform(-0.1, 0.1)) for count in range(round(600 / scan))]
    now = -scan
    for time in times:
        law.step(time - now)
        now = time
    assert law.out == approx(200, abs=1)


def test_missed_samples_are_not_made_up():
    law = Counter(sample_time=10)
    assert [law.step(dt) for dt in (1, 1000, 1, 1)] == [1, 2, 2, 2]


def test_switching_modes_and_tuning_earn_no_extra_moves():
    law = Counter(sample_time=10)
    for _ in range(15):
        law.step(1)
        law.tune()
        law.follow(1, law.out)
    assert law.out == 3


def test_a_rate_limited_move_is_completed_over_the_next_scans():
    law = Counter(sample_time=10, out_rate=0.4)
    assert [law.step(1) for _ in range(4)] == approx([0.4, 0.8, 1, 1])


def test_a_slow_output_does_not_wind_the_controller_up():
    law = Counter(sample_time=1, out_rate=0.01)
    for _ in range(100):
        law.step(1)
    assert law.demand - law.out < 1


@pytest.mark.parametrize("limits", [{}, {"out_min": 0}, {"out_min": -1, "out_max": 2, "out_rate": 0.5}])
@pytest.mark.parametrize("kind", ["fuzzy", "estimated", "measured"])
def test_any_finite_input_gives_an_output_within_limits(kind, limits):
    draw = random.Random(2)

    def size():
        return draw.choice([1e-9, 0.01, 1.0, 50.0, 1e12])

    for _ in range(25):
        common = {"sample_time": 1, "action": draw.choice(["direct", "reverse"])} | limits
        if kind == "fuzzy":
            law = Fuzzy(error_range=size(), change_range=size(), step_range=size(), **common)
        else:
            law = MPC(area=size(), flow_per=size(), move_weight=size(), level_limits=[0, size()], horizon=10, **common)
        for _ in range(30):
            names = ("pv", "sp", "inflow") if kind == "measured" else ("pv", "sp")
            pins = {name: draw.choice([0, 1e-300, 1, 1e6, 1e38]) * draw.uniform(-1, 1) for name in names}
            out = law.step(draw.choice([0, 1e-320, 0.3, 1, 1e6]), **pins)
            assert law.out_min <= out <= law.out_max
            assert all(usable(getattr(law, name)) for name in ("out", *law.declared("output")))
