"""Runs the papers' experiments, and rewrites the manual's tables and plots of them. Run it with `make figures`."""

import re

from docs.generate import DOCS, table
from docs.papers import PAPERS, Run, controller
from docs.searches import boiko_table, surge_table
from plcrt.simulation.plot import draw

_SAME_GAINS = controller(type="pi", kc=0.354, ti=2.83, setpoint_weight=0)
SEARCHES = {"boiko_search": boiko_table, "surge_search": surge_table}
PLOTS = {
    "gravity": (
        "A gravity-drained tank: the same response at every level",
        {"sqrt_pi": Run("small-tank", "steps"), "pi with the same gains": Run("small-tank", "steps", _SAME_GAINS)},
    ),
    "surge": (
        "A surge tank: steps and a sine in the inflow",
        {
            "pipp": Run("surge-pipp", "case3"),
            "mpc": Run("surge-mpc", "case3"),
            "pi": Run("surge-pipp", "case3-pi"),
            "three_p": Run("surge-pipp", "case3-three-p"),
        },
    ),
    "load": (
        "A flash drum: the feed doubles, and less of it flashes off",
        {"load_estimator": Run("load-estimator", "flash-drum"), "pl": Run("load-estimator", "flash-drum-pl")},
    ),
    "tight": (
        "Tight control behind a slow valve: a load step",
        {"vs_pi": Run("vs-pi", "load-step"), "pi": Run("vs-pi", "load-step-pi")},
    ),
    "fuzzy": (
        "Two interacting tanks: a setpoint step",
        {
            "fuzzy": Run("two-tank-fuzzy", "servo"),
            "pi as printed": Run("two-tank-fuzzy", "servo-pi"),
            "pi, scaled": Run("two-tank-fuzzy", "servo-pi-scaled"),
        },
    ),
}


def figures(part: re.Match[str]) -> str:
    if part[2] in SEARCHES:
        return part[1] + table(*SEARCHES[part[2]]()) + part[3]
    rows = [(figure.name, str(figure.printed), f"{figure.measure():.3g}") for figure in PAPERS[part[2]]]
    return part[1] + table(("figure", "printed", "plcrt"), rows) + part[3]


if __name__ == "__main__":
    page = DOCS / "papers.md"
    marked = re.compile(r"(<!-- figures (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    page.write_text(marked.sub(figures, page.read_text("utf-8")), "utf-8")
    for name, (title, runs) in PLOTS.items():
        with (DOCS / "images" / f"{name}.png").open("wb") as file:
            draw({label: run.trace for label, run in runs.items()}, title, file)
