"""The demo's display: a trend on a terminal, plain lines anywhere else."""

import shutil
import sys
from collections import deque

from plcrt.engine.commands import Rules
from plcrt.engine.spec import Span
from plcrt.support.local import Message

_BARS = " ▁▂▃▄▅▆▇█"
_MARGIN = 10  # columns for the axis


def _summary(time: float, name: str, loop: Message) -> str:
    pv, out = (f"{loop[key]:.3f}" if loop[key] is not None else "-" for key in ("pv", "output"))
    unit = f" {loop['pv_unit']}".rstrip()
    return (
        f"{time:7.1f} s  {name}  level {pv}{unit}  setpoint {loop['setpoint']:.3f}{unit}"
        f"  output {out}{(' ' + loop['output_unit']).rstrip()}  {loop['mode']}"
    )


class Lines:
    interval = 0.5  # s

    def __init__(self, heading: list[str]) -> None:
        print("\n".join(heading), flush=True)

    def draw(self, time: float, status: Message) -> None:
        for name, loop in list(status["loops"].items())[:8]:
            print(_summary(time, name, loop), flush=True)
        for subject, problem in status["faults"].items():
            print(f"FAULT {subject}: {problem}", flush=True)


class Trend:
    interval = 0.25  # s

    def __init__(self, heading: list[str], name: str, rules: Rules) -> None:
        self.heading, self.name, self.rules = heading, name, rules
        self.samples: deque[Message] = deque(maxlen=300)
        sys.stdout.write("\x1b[H\x1b[2J")

    def draw(self, time: float, status: Message) -> None:
        self.samples.append(status["loops"][self.name])
        columns, rows = shutil.get_terminal_size()
        samples = list(self.samples)[-max(columns - _MARGIN - 1, 1) :]
        summaries = [_summary(time, name, loop) for name, loop in list(status["loops"].items())[:3]]
        fault = "; ".join(f"FAULT {subject}: {problem}" for subject, problem in status["faults"].items())
        heading = [line[at : at + columns] for line in self.heading for at in range(0, len(line) + 1, columns)]
        height = min(max(rows - len(heading) - len(summaries) - 7, 4), 20)
        lines = [
            *heading,
            *summaries,
            "level █  setpoint ─",
            *_chart(samples, "pv", self.rules.pv_range, height, marker="working_setpoint"),
            "output",
            *_chart(samples, "output", self.rules.output_limits, 3),
            fault,
        ]
        sys.stdout.write("\x1b[H" + "\n".join(f"\x1b[K{line[:columns]}" for line in lines) + "\x1b[J")
        sys.stdout.flush()


def _chart(samples: list[Message], key: str, span: Span, height: int, marker: str | None = None) -> list[str]:
    def rows_high(value: float | None) -> float:
        return 0.0 if value is None else (value - span[0]) / (span[1] - span[0]) * height

    lines = []
    for row in reversed(range(height)):
        cells = []
        for sample in samples:
            bar = _BARS[round(8 * min(max(rows_high(sample[key]) - row, 0), 1))]
            marked = marker and min(int(rows_high(sample[marker])), height - 1) == row
            cells.append("─" if marked and bar == " " else "═" if marked and bar == "█" else bar)
        label = f"{span[1]:.4g}" if row == height - 1 else f"{span[0]:.4g}" if row == 0 else ""
        lines.append(f"{label:>{_MARGIN - 2}} │{''.join(cells)}")
    return lines
