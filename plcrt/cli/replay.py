"""Run the recorded readings and commands through the engine, and check that it gives the recorded outputs.

plcrt replay site.toml --from 22:00
plcrt replay site.toml --last 2h --with gentler.toml --plot both.png
"""

import argparse
import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import plcrt
from plcrt.cli.common import add_json, add_plot, counted, open_to_write, print_json, print_table, write_csv
from plcrt.cli.history_options import add_history_options, chosen_span, spare_history, stamp, state_dir
from plcrt.config import load_site
from plcrt.config.examples import find_config
from plcrt.simulation.replay import Outcome, Replay, Row
from plcrt.storage.history.archive import open_archive
from plcrt.storage.history.database import FILE
from plcrt.support.failure import BadInput

_MOST_DRAWN = 4  # loops
_MOST_GAPS = 20  # printed


class _Tally:
    """How an output's replayed values differ from its recorded ones."""

    def __init__(self) -> None:
        self.count, self.largest, self.total = 0, 0.0, 0.0

    def add(self, recorded: float | None, replayed: float | None) -> None:
        if recorded is not None and replayed is not None:
            difference = abs(replayed - recorded)
            self.count, self.largest, self.total = (
                self.count + 1,
                max(self.largest, difference),
                self.total + difference,
            )

    def summary(self) -> dict[str, float | None]:
        known = self.count > 0
        return {
            "mean_difference": self.total / self.count if known else None,
            "largest_difference": self.largest if known else None,
        }


def configure(parser: argparse.ArgumentParser) -> None:
    add_history_options(parser)
    parser.add_argument("--with", dest="other", metavar="OTHER", help="what this configuration would have asked for")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the recorded and the replayed outputs")
    add_plot(parser, "them")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    folder = state_dir(args)
    spare_history(folder, args.csv, args.plot)
    other = load_site(find_config(args.other)) if args.other else None
    with open_archive(folder) as archive:
        replay = Replay(archive, chosen_span(args, archive), find_config(args.config), other)
        drawn = replay.loops[:_MOST_DRAWN] if args.plot else []
        if args.plot and not drawn:
            raise BadInput("--plot draws loops, and the history has none in that time")
        loops = replay.loops if args.csv else drawn
        shown = [*(f"{loop}.{signal}" for loop in loops for signal in ("pv", "sp", "out")), *replay.outputs]
        again = [*(f"{loop}.out" for loop in loops), *replay.outputs]
        header = ["time_s", *shown, *(f"{name}.replayed" for name in again)]
        tallies = {name: _Tally() for name in replay.outputs}
        kept = {name: array("d") for name in header if drawn and name.partition(".")[0] in ("time_s", *drawn)}
        lines = _lines(replay.rows(shown), header, again, tallies, kept)
        if args.csv:
            with open_to_write(args.csv, folder / FILE) as file:
                write_csv(file, [*header, "wall_time"], ([*cells, stamp(time)] for cells, time in lines))
        else:
            for _ in lines:
                pass
    outcome, outputs = replay.outcome, {name: tally.summary() for name, tally in tallies.items()}
    if not (outcome.scans or outcome.difference):
        raise BadInput("the history has no scans in that time")
    if args.json:
        print_json(_summary(outcome) | ({"outputs": outputs} if other else {"exact": not outcome.difference}))
    else:
        _print(outcome, outputs if other else None)
    if drawn and outcome.scans:
        from plcrt.simulation.replay_plot import draw  # matplotlib is slow to load

        with open_to_write(args.plot, folder / FILE) as file:
            label, title = other.path.name if other else "replayed", f"Replay from {stamp(outcome.first)}"
            draw(kept, drawn, label, title, file.buffer, args.plot.suffix[1:].lower())
    return 1 if outcome.difference else 0


def _lines(
    rows: Iterator[Row],
    header: list[str],
    again: list[str],
    tallies: dict[str, _Tally],
    kept: dict[str, "array[float]"],
) -> Iterator[tuple[list[float | None], float]]:
    """Also fills the tallies, and the columns that are kept for the picture."""
    places = [(header.index(name), column) for name, column in kept.items()]
    for row in rows:
        for name, tally in tallies.items():
            tally.add(row.recorded[name], row.replayed[name])
        cells = [row.time, *row.recorded.values(), *(row.replayed[name] for name in again)]
        for place, column in places:
            column.append(math.nan if (cell := cells[place]) is None else cell)
        yield cells, row.wall_time


def _summary(outcome: Outcome) -> dict[str, object]:
    found = outcome.difference
    return {
        "scans": outcome.scans,
        "from": stamp(outcome.first) if outcome.scans else None,
        "to": stamp(outcome.last) if outcome.scans else None,
        "reloads": outcome.reloads,
        "restarts": sum(gap.scans is None for gap in outcome.gaps),
        "gaps": [{"from": stamp(gap.after), "to": stamp(gap.before), "scans": gap.scans} for gap in outcome.gaps],
        "difference": found._asdict() | {"wall_time": stamp(found.wall_time)} if found else None,
    }


def _maker(release: str) -> str:
    made, ours = ([int(part) for part in re.findall(r"\d+", each)] for each in (release, plcrt.__version__))
    return "An older release" if made < ours else "A newer release"


def _print(outcome: Outcome, outputs: dict[str, dict[str, float | None]] | None) -> None:
    if outcome.scans:
        reloads = f"; {counted(outcome.reloads, 'reload')}" if outcome.reloads else ""
        print(f"{counted(outcome.scans, 'scan')} from {stamp(outcome.first)} to {stamp(outcome.last)}{reloads}")
    for gap in outcome.gaps[:_MOST_GAPS]:
        what = "a restart" if gap.scans is None else f"{counted(gap.scans, 'scan')} not recorded"
        print(f"gap from {stamp(gap.after)} to {stamp(gap.before)}: {what}")
    if len(outcome.gaps) > _MOST_GAPS:
        print(f"and {len(outcome.gaps) - _MOST_GAPS} more gaps; --json lists them all")
    if outputs is not None:
        rows = [(name, *each.values()) for name, each in outputs.items()]
        print_table(("output", "mean difference", "largest difference"), rows)
        print("The readings are the recorded ones: the level does not answer the other controller.")
    elif found := outcome.difference:
        print(
            f"Scan {found.scan}, at {stamp(found.wall_time)}, differs: {found.signal} was {found.recorded} "
            f"in plcrt {found.release}, and replays as {found.replayed}."
        )
        if found.release != plcrt.__version__:
            print(f"{_maker(found.release)} made this record, and plcrt {plcrt.__version__} decides otherwise here.")
    else:
        print("Every recorded signal replays exactly.")
