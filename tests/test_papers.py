import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from docs.papers import PAPERS, Run
from plcrt.simulation.simulate import simulate
from tests.sites import extended

FIGURES = [figure for figures in PAPERS.values() for figure in figures]


@pytest.mark.parametrize("figure", FIGURES, ids=lambda figure: figure.name)
def test_the_engine_gives_what_an_independent_simulation_gives(figure):
    assert figure.measure() == approx(figure.expected, rel=figure.within)


def test_the_load_estimator_oscillates_without_end_at_its_limit_of_stability():
    level = Run("load-estimator", "inverse-response-limit").trace.loops["tank"].true
    _, middle, last = (np.ptp(part) for part in np.array_split(level, 3))
    assert last == approx(middle, rel=0.1)
    assert last > 0.5


def test_the_fuzzy_servo_does_not_overshoot():
    assert Run("two-tank-fuzzy", "servo").scores.overshoot < 1.0


@pytest.mark.parametrize("case", ["case1", "case2", "case3", "case4"])
def test_pipp_wired_by_hand_as_in_the_manual_gives_the_same_trace(case):
    manual = (Path(__file__).parents[1] / "docs" / "blocks.md").read_text("utf-8")
    wired = extended("surge-pipp", re.search(r"```toml surge-pipp\n(.*?)```", manual, re.DOTALL)[1])
    assert wired.program.loops["tank"].controller.type_name == "follow"
    # The gain has seven digits, so the setpoints of the P controllers are right to as many.
    assert simulate(wired, case).loops["tank"].out == approx(Run("surge-pipp", case).trace.loops["tank"].out, abs=1e-6)
