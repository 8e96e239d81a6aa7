"""The optimizer set against two of the papers. `python -m docs.searches` searches afresh, and records what it finds."""

import json
import math
import sys
from collections.abc import Callable
from typing import Any

from docs.generate import DOCS
from docs.papers import BOIKO_DEAD_TIMES, BOIKO_PI, BOIKO_VS
from plcrt.commissioning.tune import rules
from plcrt.commissioning.tune.rules import Table
from plcrt.commissioning.tune.search import search, search_ranges
from plcrt.commissioning.tune.variants import with_controller, with_gain, with_scan, with_tank
from plcrt.config.examples import examples
from plcrt.simulation.scores import score
from plcrt.simulation.simulate import simulate
from plcrt.simulation.site import SimulatedSite, load_simulated

RECORD = DOCS / "searches.json"
GAINS = (0.8, 1.0, 1.2)
# Factors on Table III's two gains. ITAE has many local minima, so a search that falls short starts again higher.
BOIKO_STARTS = ((1, 1), (1.5, 2), (1.25, 1.5), (2, 3))
BOIKO_STEP = 0.002  # the reference's; the search itself takes longer steps

# Level IAE, outflow deviation and variation under PIPP, as printed for cases 1 to 4.
PRINTED_PIPP = ((16.19, 1.75, 5.56), (16.77, 2.24, 123.38), (19.15, 3.24, 27.35), (17.47, 2.56, 28.23))
LEVEL_LIMITS = [0.1, 0.9]
NEAREST = ("vs_pi", "pl")  # these earn a second, finer search
_TANK = {"area": 1.0, "flow_per": "1min"}
_MPC = {"type": "mpc", "sample_time": 6.0, "level_limits": LEVEL_LIMITS} | _TANK
_VS = {"kc_away": 0.4, "ti_away": 600.0, "kc_return": 0.4, "ti_return": 1200.0, "fade_time": 60.0}
SURGE_STARTS: dict[str, Table] = {
    "pipp": {"type": "pipp", "kc": 0.3333, "ti": 720.0, "limit_gain": 6.667, "level_limits": LEVEL_LIMITS},
    "pi": {"type": "pi", "kc": 0.4, "ti": 720.0},
    "vs_pi": {"type": "vs_pi", "dead_zone": 0.02, "slope_filter": 60.0} | _VS,
    "load_estimator": {"type": "load_estimator", "kc": 0.2, "kf": 0.2} | _TANK,
    "pl, inflow measured": {"type": "pl", "inflow": "inflow", "kc": 0.15, "lag": 240.0},
    "mpc, inflow estimated": _MPC | {"horizon": 50, "move_weight": 20000.0, "filter_time": 60.0},
    "mpc, inflow measured": _MPC | {"horizon": 50, "move_weight": 30000.0, "inflow": "inflow"},
    "mpc, inflow measured, long horizon": _MPC | {"horizon": 100, "move_weight": 100000.0, "inflow": "inflow"},
}


def boiko_itae(dead_time: float, step: float = BOIKO_STEP, gain: float = 1.0) -> Callable[[Table], float]:
    site = with_tank(load_simulated(examples()["vs-pi"]).playing("load-step"), "tank", dead_time=dead_time)
    site = with_scan(with_gain(site, "tank", gain), step)
    return lambda table: score(simulate(with_controller(site, "tank", table)), "tank").itae


def boiko_rule(rule: Callable[..., Table], dead_time: float) -> Table:
    return rule(rules.Integrating(area=1, flow_per=1, lag=1, dead_time=dead_time))


def surge_cases() -> list[SimulatedSite]:
    site = load_simulated(examples()["surge-mpc"])  # it has the inflow meter
    return [site.playing(f"case{case}") for case in (1, 2, 3, 4)]


def surge_ratios(cases: list[SimulatedSite], table: Table) -> tuple[list[float], float, float]:
    """The twelve measures over their printed values, and the lowest and the highest level."""
    scores = [score(simulate(with_controller(site, "tank", table)), "tank") for site in cases]
    ratios = [
        found / printed
        for each, row in zip(scores, PRINTED_PIPP, strict=True)
        for found, printed in zip((each.iae, each.outflow_deviation or 0, 10 * each.total_variation), row, strict=True)
    ]
    return ratios, min(each.lowest_level for each in scores), max(each.peak_level for each in scores)


def _optimized(
    site: SimulatedSite, start: Table, cost: Callable[[Table], float], budget: int, sharpness: float = 1
) -> Table:
    """The search ends at gains of 1 % divided by `sharpness`."""
    free = search_ranges(with_controller(site, "tank", start).engine().loops["tank"].controller, held=("area", "bias"))
    return start | search(lambda settings: sharpness * math.log(cost(start | settings)), free, budget)


def search_boiko(dead_time: float) -> dict[str, Table]:
    site, start = load_simulated(examples()["vs-pi"]), boiko_rule(rules.boiko_vs, dead_time)
    low, exact, high = (boiko_itae(dead_time, min(dead_time / 10, 0.025), gain) for gain in GAINS)
    check, printed = boiko_itae(dead_time), BOIKO_VS[BOIKO_DEAD_TIMES.index(dead_time)]
    found = []
    for away, back in BOIKO_STARTS:
        raised = start | {"kc_away": away * start["kc_away"], "kc_return": back * start["kc_return"]}
        table = _optimized(site, raised, exact, 100)
        found.append((check(table), table))
        if found[-1][0] < printed:
            break
    return {
        "best": min(found, key=lambda pair: pair[0])[1],
        "robust": _optimized(site, start, lambda table: max(low(table), high(table)), 70),
    }


def search_surge(start: Table) -> Table:
    def cost(table: Table) -> float:
        ratios, lowest, highest = surge_ratios(cases, table)
        return max(ratios) + 20 * max(0, highest - LEVEL_LIMITS[1] + 1e-3, LEVEL_LIMITS[0] - lowest)

    cases = surge_cases()
    found = _optimized(cases[0], start | {"action": "direct"}, cost, 40 if start["type"] == "mpc" else 120)
    return _optimized(cases[0], found, cost, 250, sharpness=20) if start["type"] in NEAREST else found


def recorded() -> dict[str, Any]:
    return dict(json.loads(RECORD.read_text("utf-8")))


def boiko_table() -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    rows = []
    for dead_time, vs, pi, found in zip(BOIKO_DEAD_TIMES, BOIKO_VS, BOIKO_PI, recorded()["boiko"], strict=True):
        runs = [boiko_itae(dead_time, gain=gain) for gain in GAINS]
        cells = [
            " / ".join(f"{run(table):.3g}" for run in runs)
            for table in (found["robust"], boiko_rule(rules.boiko_pi, dead_time))
        ]
        rows.append((f"{dead_time:g}", str(vs), f"{runs[1](found['best']):.3g}", str(pi), *cells))
    return ("τ", "VS printed", "optimized", "PI printed", "robust setting", "the paper's PI"), rows


def surge_table() -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    rows, cases = [], surge_cases()
    for name, table in recorded()["surge"].items():
        ratios, _, highest = surge_ratios(cases, table)
        rows.append((name, *(f"{max(ratios[measure::3]):.3f}" for measure in range(3)), f"{highest:.3f}"))
    return ("controller", "level IAE", "outflow deviation", "variation", "highest level, m"), rows


if __name__ == "__main__":
    found: dict[str, Any] = {"format": 1, "boiko": [], "surge": {}}
    for dead_time in BOIKO_DEAD_TIMES:
        found["boiko"].append(search_boiko(dead_time))
        print(f"τ = {dead_time}: {found['boiko'][-1]}", file=sys.stderr)
    for name, start in SURGE_STARTS.items():
        found["surge"][name] = search_surge(start)
        print(f"{name}: {found['surge'][name]}", file=sys.stderr)
    RECORD.write_text(json.dumps(found, indent=1) + "\n", "utf-8")
