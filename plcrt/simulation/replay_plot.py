"""A replay's picture: each loop's reading and setpoint, over its recorded and replayed output."""

from array import array
from collections.abc import Mapping
from typing import IO

from plcrt.simulation.canvas import COLOURS, canvas

Columns = Mapping[str, "array[float]"]  # named as in the CSV


def draw(columns: Columns, loops: list[str], label: str, title: str, file: IO[bytes], kind: str) -> None:
    time = columns["time_s"]
    with canvas(title, len(loops), 6, file, kind) as figure:
        grid = figure.subplots(2, len(loops), sharex=True, squeeze=False)
        for loop, (level, output) in zip(loops, grid.T, strict=True):
            level.plot(time, columns[f"{loop}.pv"], color=COLOURS[0], label="reading")
            level.plot(time, columns[f"{loop}.sp"], color="0.3", linestyle="--", linewidth=1, label="setpoint")
            output.plot(time, columns[f"{loop}.out"], color=COLOURS[0], drawstyle="steps-post", label="recorded")
            again = columns[f"{loop}.out.replayed"]
            output.plot(time, again, color=COLOURS[1], drawstyle="steps-post", linestyle="--", label=label)
            level.set_ylabel(f"{loop}.pv")
            output.set(ylabel=f"{loop}.out", xlabel="time (s)")
        for panel in grid[:, 0]:
            panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
