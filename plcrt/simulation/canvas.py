"""The look that all pictures share."""

import contextlib
import textwrap
import warnings
from collections.abc import Iterator
from typing import IO, Any

import matplotlib
from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe and Ito's
_STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.formatter.useoffset": False,
    "agg.path.chunksize": 10000,
}


@contextlib.contextmanager
def canvas(title: str, columns: int, height: float, file: IO[bytes], kind: str) -> Iterator[Figure]:
    """A figure to draw on, which is saved afterwards. `height` is in inches."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure = Figure(figsize=(5 + 4.5 * columns, height), layout="constrained")
        figure.suptitle(textwrap.fill(title, 95))
        yield figure
        figure.savefig(file, format=kind, dpi=110)
