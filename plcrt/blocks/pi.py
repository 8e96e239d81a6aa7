from typing import Literal

from plcrt.blocks.controller import Controller
from plcrt.blocks.declare import UNSET, given, output, param, pin
from plcrt.blocks.values import clamp

AntiWindup = Literal["clamping", "back_calculation", "external_reset", "free"]


class PI(Controller):
    """PI in standard form, by Euler: u = kc (w sp − pv) + kc/ti ∫(sp − pv) dt + feedforward."""

    feedforward: float = pin("Added to the output", default=0.0)
    reset: float = pin(
        "For external_reset: the value that really acted, such as a selector's output", default=UNSET, feedback=True
    )

    kc: float = param("Proportional gain", unit="out/pv", above=0, tunable=True)
    ti: float = param("Integral time", unit="s", above=0, tunable=True)
    setpoint_weight: float = param(
        "w: the setpoint's share in the P term", default=1.0, at_least=0, at_most=1, tunable=True
    )
    deadband: float = param("An error within ± this is none", unit="pv", default=0.0, at_least=0, tunable=True)
    anti_windup: AntiWindup = param("What the integral does at a limit", default="clamping")
    tracking_time: float = param("For back_calculation; ti if left out", unit="s", default=UNSET, above=0)

    p_term: float = output("The proportional term", unit="out")
    i_term: float = output("The integral term", unit="out")

    keeps_integral_at_limit = True

    def control(self, dt: float, low: float, high: float) -> float:
        error = self._error()
        direct = self.p_term + self.feedforward
        increment = self.kc / self.ti * error * dt
        if self.anti_windup == "clamping":
            self.i_term = self._clamped(increment, direct, low, high)
        else:
            self.i_term += increment + self._bleed(dt)
        return direct + self.i_term

    def align(self, out: float) -> None:
        self._error()
        self.i_term = out - self.p_term - self.feedforward

    def _error(self) -> float:
        """The error past the deadband, signed by the action. Sets the P term."""
        error = self.sign * (self.sp - self.pv)
        if self.deadband:
            error -= clamp(error, -self.deadband, self.deadband)
        self.p_term = self.kc * (error - self.sign * (1 - self.setpoint_weight) * self.sp)
        return error

    def _clamped(self, increment: float, direct: float, low: float, high: float) -> float:
        """Integrate as far as the limit and no further; leave a limit as soon as the error turns."""
        if low <= direct + self.i_term <= high and low <= direct + self.i_term + increment <= high:
            return self.i_term + increment
        if increment > 0:
            start = max(self.i_term, min(self.out_min, low) - direct)
            return max(start, min(start + increment, high - direct))
        if increment < 0:
            start = min(self.i_term, max(self.out_max, high) - direct)
            return min(start, max(start + increment, low - direct))
        return self.i_term

    def _bleed(self, dt: float) -> float:
        """(what acted − what was asked) dt/T. With T = ti this is the external-reset filter."""
        if self.anti_windup == "free":
            return 0.0
        if self.anti_windup == "external_reset":
            acted, time = (self.reset if given(self.reset) else self.out), self.ti
        else:
            acted, time = self.out, (self.tracking_time if given(self.tracking_time) else self.ti)
        return (acted - self.demand) * min(dt / time, 1.0)

    def start(self) -> None:
        self.demand = self.out
