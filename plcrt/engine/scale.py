"""A change of unit or range."""

import math
from typing import NamedTuple

# The powers of the output's and the PV's unit in a declared unit.
_POWERS = {
    "pv": (0.0, 1.0),
    "out": (1.0, 0.0),
    "out/pv": (1.0, -1.0),
    "out/(pv·s)": (1.0, -1.0),
    "out/√pv": (1.0, -0.5),
    "(pv/out)²": (-2.0, 2.0),
    "√pv/s": (0.0, 0.5),
    "pv/(out·s)": (-1.0, 1.0),
}


class Scale(NamedTuple):
    """new = gain · old + offset."""

    gain: float = 1.0
    offset: float = 0.0

    @classmethod
    def between(cls, old: tuple[float, float], new: tuple[float, float]) -> "Scale":
        if old == new:
            return SAME
        gain = (new[1] - new[0]) / (old[1] - old[0])
        return cls(gain, new[0] - gain * old[0])

    @property
    def ends(self) -> tuple[float, float]:
        return self.offset, self.gain + self.offset

    def __call__(self, value: float) -> float:
        """To 12 digits, so that 80 cm is 0.8 m and a limit stays on the limit."""
        return value if self == SAME else float(f"{self.gain * value + self.offset:.12g}")

    def gives(self, old: float, new: float) -> bool:
        """Whether `new` is `old` converted, as closely as people type numbers."""
        return math.isclose(self(old), new, rel_tol=2e-3, abs_tol=1e-12)


SAME = Scale()


def scale_of_unit(unit: str, out: Scale, pv: Scale) -> Scale:
    """For a controller's parameter. One in "out" is an output, and one in "pv" a difference of levels."""
    of_out, of_pv = _POWERS.get(unit, (0.0, 0.0))
    return out if unit == "out" else Scale(abs(out.gain) ** of_out * abs(pv.gain) ** of_pv)
