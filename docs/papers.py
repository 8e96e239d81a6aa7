"""The papers' experiments, run through plcrt's own engine on the shipped configurations.

`printed` is the paper's figure. `expected` comes from simulating its equations apart from plcrt, for the tests.
"""

import functools
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from plcrt.commissioning.tune import rules
from plcrt.config.examples import examples
from plcrt.simulation.scenario import merged
from plcrt.simulation.scores import Scores, score
from plcrt.simulation.simulate import simulate
from plcrt.simulation.site import build_simulated
from plcrt.simulation.trace import Trace

Tables = dict[str, Any]

BOIKO_DEAD_TIMES = (0.1, 0.2, 0.5, 0.7, 1.0, 1.5)
BOIKO_PI = (8.45, 15.44, 42.62, 67.43, 116.55, 234.87)  # ITAE, Table II
BOIKO_VS = (1.48, 2.41, 18.41, 29.76, 65.11, 111.02)  # Table III


@dataclass(frozen=True)
class Figure:
    name: str
    printed: float | str
    expected: float
    measure: Callable[[], float]
    within: float = 0.03


@dataclass(frozen=True, eq=False)
class Run:
    """A scenario of a shipped file, perhaps with some of its tables changed."""

    example: str
    scenario: str
    changes: Tables | None = None

    @functools.cached_property
    def trace(self) -> Trace:
        path = examples()[self.example]
        table = tomllib.loads(path.read_text("utf-8"))
        table["scenarios"] = {self.scenario: merged(table["scenarios"][self.scenario], self.changes or {})}
        table.pop("demo", None)
        return simulate(build_simulated(table, "", path), self.scenario)

    @functools.cached_property
    def scores(self) -> Scores:
        return score(self.trace, "tank")

    def of(self, name: str, factor: float = 1.0, less: float = 0.0) -> Callable[[], float]:
        return lambda: (getattr(self.scores, name) - less) * factor


def controller(**settings: Any) -> Tables:
    return {"loops": {"tank": {"controller": settings}}}


def short() -> Iterator[Figure]:
    def step(example: str, start: float, target: float, seconds: float) -> Run:
        events = [{"at": 0, "setpoint": target}]
        steady = {"plant": {"level": start}, "loops": {"tank": {"setpoint": start}}}
        return Run(example, "steps", {"duration": seconds, "events": events} | steady)

    for start in (0.0, 50.0, 100.0):
        run, name = step("small-tank", start, start + 50, 40), f"small tank, {start:g} to {start + 50:g}"
        yield Figure(f"{name}: overshoot, %", 4.321, 3.9, run.of("overshoot"))
        yield Figure(f"{name}: settling, s", 13, 12.9, run.of("settling_time"))
    for start, overshoot, settling in ((0.0, 2.3, 108), (0.5, 1.8, 116)):
        run, name = step("rig", start, start + 0.5, 400), f"rig, {start:g} to {start + 0.5:g} m"
        # Known to one decimal only, which alone is 3 %.
        yield Figure(f"{name}: overshoot, %", "about 4.3", overshoot, run.of("overshoot"), within=0.06)
        yield Figure(f"{name}: settling, s", "about 100", settling, run.of("settling_time"))


def reyes_lua() -> Iterator[Figure]:
    # Level IAE, outflow deviation and total variation, for cases 1, 3 and 4.
    printed_mpc = ((3.33, 1.19, 6.88), (8.76, 4.06, 37.15), (5.79, 2.42, 34.89))
    experiments = (
        (
            ("PIPP", "surge-pipp", None),
            ((16.19, 1.75, 5.56), (19.15, 3.24, 27.35), (17.47, 2.56, 28.23)),
            ((16.20, 1.69, 5.54), (19.19, 3.28, 28.37), (17.50, 2.57, 29.36)),
        ),
        (
            ("MPC, weight 3800", "surge-mpc", None),
            printed_mpc,
            ((3.25, 1.18, 6.84), (8.65, 4.14, 37.75), (5.71, 2.45, 35.40)),
        ),
        (
            ("MPC, weight 130", "surge-mpc", controller(move_weight=130)),
            printed_mpc,
            ((0.53, 0.43, 6.34), (4.91, 7.68, 78.23), (3.24, 4.55, 89.05)),
        ),
    )
    measures = (
        ("level IAE", "iae", 1),
        ("outflow deviation", "outflow_deviation", 1),
        ("variation", "total_variation", 10),
    )
    for (label, example, changes), printed, expected in experiments:
        for index, case in enumerate((1, 3, 4)):
            run = Run(example, f"case{case}", changes)
            # The reference holds the sine through each step, so its MPC knows the coming inflow exactly. Here the
            # sine goes on moving, which the eager weight feels most.
            within = 0.07 if changes and case != 1 else 0.03
            for column, (title, key, factor) in enumerate(measures):
                figures = printed[index][column], expected[index][column]
                yield Figure(f"{label}, case {case}: {title}", *figures, run.of(key, factor), within)
    for case, peak in ((1, 0.885), (3, 0.892), (4, 0.892)):
        run = Run("surge-pipp", f"case{case}")
        yield Figure(f"PIPP, case {case}: highest level, m", "below 0.9", peak, run.of("peak_level"), within=0.005)
    noisy = Run("surge-pipp", "case2")
    for (title, key, factor), *figures in zip(measures, (16.77, 2.24, 123.38), (16.30, 2.35, 143), strict=True):
        yield Figure(f"PIPP, case 2: {title}", *figures, noisy.of(key, factor), within=0.1)  # another noise sequence


def wu() -> Iterator[Figure]:
    def peak(scenario: str) -> Callable[[], float]:
        return Run("load-estimator", scenario).of("peak_level", 50, less=1.0)  # per cent of 2 m

    def change(scenario: str) -> Callable[[], float]:
        return lambda: 100 * (peak(scenario)() / peak("load-step")() - 1)

    def peak_time() -> float:
        return float(base.trace.time[np.argmax(base.trace.loops["tank"].true)]) - 1.0  # the step is at 1 min

    base = Run("load-estimator", "load-step")
    yield Figure("peak height, %", 18.4, 18.40, peak("load-step"))
    yield Figure("its time, min", 1, 1.00, peak_time)
    yield Figure("highest rate of the outflow, m³/min²", 2, 2.00, base.of("highest_rate"))
    yield Figure("model gain −20 %: change of the peak, %", 3.8, 3.6, change("model-gain-low"))
    yield Figure("model gain +20 %: change of the peak, %", -3.3, -3.1, change("model-gain-high"))
    yield Figure("dead time 0.1 min: peak height, %", "2 more", 19.9, peak("dead-time"))
    for name, scenario, printed, rise in (("0", "-p", "overflows", 1.55), ("0.34", "", "reasonable", 1.01)):
        run = Run("load-estimator", f"inverse-response{scenario}")
        yield Figure(f"inverse response, kf = {name}: rise, m", printed, rise, run.of("peak_level", less=1.0))


def boiko() -> Iterator[Figure]:
    plain = (BOIKO_PI, (8.41, 15.39, 42.54, 67.38, 116.76, 237.20))
    switched = (BOIKO_VS, (1.45, 3.35, 23.9, 33.0, 67.2, 120.4))
    # The variable structure switches again and again on the way down: at τ = 0.5, two steps more or less of dead
    # time move its ITAE by 3 %.
    for label, rule, figures, within in (("PI", rules.boiko_pi, plain, 0.03), ("VS", rules.boiko_vs, switched, 0.05)):
        for dead_time, printed, expected in zip(BOIKO_DEAD_TIMES, *figures, strict=True):
            settings = rule(rules.Integrating(area=1, flow_per=1, lag=1, dead_time=dead_time))
            # Ten times slower, so that a scan of 20 ms is the reference's step of 0.002; ITAE then grows 100-fold.
            slowed = {
                key: 10 * value if key.startswith(("ti_", "fade")) or key == "ti" else value
                for key, value in settings.items()
            }
            plant = {"dead_time": 10 * dead_time, "valve_lag": 10, "area": 10}
            run = Run(
                "vs-pi", "load-step", {"duration": 600, "scan": {"period": 0.02}, "plant": plant} | controller(**slowed)
            )
            yield Figure(f"{label}, τ = {dead_time:g}: ITAE", printed, expected, run.of("itae", 0.01), within)
    vs, pi = Run("vs-pi", "random-steps").of("iae"), Run("vs-pi", "random-steps-pi").of("iae")
    yield Figure("random steps: IAE of VS over PI", 0.607, 0.61, lambda: vs() / pi(), within=0.05)  # other steps


def thillai_rani() -> Iterator[Figure]:
    gain = 4.7647
    experiments = (
        ("PI as printed", controller(type="pi", kc=gain, ti="0.333min"), (168, 10.4, 9.5), (73.8, 3.46, 3.42)),
        ("fuzzy", None, (33.64, 1.7, 0.4), (12.5, 0.28, 0.18)),
        (
            "PI, scaled",
            controller(type="pi", kc=gain * 16.66, ti="0.333min", anti_windup="free"),
            ("", "", ""),
            (18.6, 0.19, 0.16),
        ),
    )
    cases = (("8 to 12 cm", "servo"), ("load into tank 2", "load-tank2-up"), ("load into tank 1", "load-tank1-up"))
    for label, changes, printed, expected in experiments:
        for (title, scenario), *figures in zip(cases, printed, expected, strict=True):
            # The reference stepped its plant by Euler, which lowers the servo's ISE by 3 %, and kept two digits.
            run = Run("two-tank-fuzzy", scenario, changes)
            yield Figure(f"{label}, {title}: ISE, cm²·min", *figures, run.of("ise"), within=0.05)


PAPERS = {paper.__name__: list(paper()) for paper in (short, reyes_lua, wu, boiko, thillai_rani)}
