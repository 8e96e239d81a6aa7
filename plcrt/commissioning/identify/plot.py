"""One picture of a fit: level and model, residuals and input, with any validation record beside them."""

from typing import IO

from plcrt.commissioning.identify.result import Identified
from plcrt.simulation.canvas import COLOURS, canvas

_MOST_POINTS = 20000


def draw(result: Identified, level_name: str, input_name: str, file: IO[bytes], kind: str) -> None:
    replays = {"fitted": result.fitted} | ({"validation": result.validation} if result.validation else {})
    with canvas(": ".join(result.verdict), len(replays), 7, file, kind) as figure:
        grid = figure.subplots(3, len(replays), sharex="col", sharey="row", squeeze=False, height_ratios=(3, 1.3, 1.3))
        for (title, replay), (level, residual, drive) in zip(replays.items(), grid.T, strict=True):
            record = replay.record
            shown = slice(None, None, len(record.time) // _MOST_POINTS + 1)
            unit, seconds = ("h", 3600) if record.duration > 20000 else ("s", 1)
            time = (record.time[shown] - record.time[0]) / seconds
            level.plot(time, record.level[shown], color="0.6", linewidth=1, label="measured")
            level.plot(time, replay.simulated[shown], color=COLOURS[0], label=result.model or "mean")
            level.set_title(f"{title}: RMSE {replay.rmse:.3g}")
            residual.plot(time, (record.level - replay.simulated)[shown], color=COLOURS[1], linewidth=0.7)
            residual.axhline(0, color="black", linewidth=0.5)
            drive.plot(time, record.input[shown], color=COLOURS[2], drawstyle="steps-post", linewidth=1)
            drive.set_xlabel(f"time ({unit})")
        for panel, label in zip(grid[:, 0], (level_name, "measured − model", input_name), strict=True):
            panel.set_ylabel(label)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
