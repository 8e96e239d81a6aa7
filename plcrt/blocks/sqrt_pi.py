"""Short and Selvakumar, "Non-Linear Tank Level Control for Industrial Applications"."""

import math

from plcrt.blocks.controller import Controller
from plcrt.blocks.declare import UNSET, given, output, param, pin, state
from plcrt.blocks.linearizer import SqrtLinearizer
from plcrt.blocks.pi import PI, AntiWindup
from plcrt.blocks.values import SettingError

_GAINS = ("kp", "ki", "kl")
_DESIGN = ("a", "b", "settling_time", "overshoot")


def second_order(settling_time: float, overshoot: float) -> tuple[float, float]:
    """ζ and ωn for a settling time to 1 % and an overshoot in per cent (eq. 13 and 14)."""
    if overshoot == 0:
        return 1.0, 6.64 / settling_time  # (1 + ωt) e^(−ωt) = 0.01; eq. 14 holds for ζ < 1 only
    log = math.log(overshoot / 100)
    zeta = -log / math.hypot(math.pi, log)
    return zeta, 4.6 / (zeta * settling_time)


def design_gains(a: float, b: float, settling_time: float, overshoot: float) -> tuple[float, float, float]:
    """kp = 2ζωn/b, ki = ωn²/b, kl = a/b (eq. 10 to 12)."""
    zeta, omega = second_order(settling_time, overshoot)
    return 2 * zeta * omega / b, omega**2 / b, a / b


class SqrtPI(Controller):
    """PI with square-root feedback linearization: u = ki ∫(sp − pv) dt − kp pv + kl √pv.

    On a tank dh/dt = b u − a √h the response is the same at every level. Give kp, ki and kl, or else
    a, b, settling_time and overshoot.
    """

    feedforward: float = pin("Added to the output", default=0.0)

    kp: float = param("Gain on the level", unit="out/pv", default=UNSET, above=0, tunable=True)
    ki: float = param("Gain on the error's integral", unit="out/(pv·s)", default=UNSET, above=0, tunable=True)
    kl: float = param("Gain on the level's root", unit="out/√pv", default=UNSET, at_least=0, tunable=True)
    a: float = param("The tank's drain coefficient", unit="√pv/s", default=UNSET, at_least=0)
    b: float = param("The tank's pump coefficient", unit="pv/(out·s)", default=UNSET, above=0)
    settling_time: float = param("Wanted settling time, to 1 %", unit="s", default=UNSET, above=0)
    overshoot: float = param("Wanted overshoot", unit="%", default=UNSET, at_least=0, at_most=50)
    anti_windup: AntiWindup = param("What the integral does at a limit", default="clamping")

    p_term: float = output("The proportional term", unit="out")
    i_term: float = output("The integral term", unit="out")

    pi: PI = state(lambda: PI(kc=1.0, ti=1.0, setpoint_weight=0.0))
    linearizer: SqrtLinearizer = state(lambda: SqrtLinearizer(kl=0.0))

    def complete(self) -> None:
        gains = [name for name in _GAINS if given(getattr(self, name))]
        design = [name for name in _DESIGN if given(getattr(self, name))]
        choice = "give either kp, ki and kl, or a, b, settling_time and overshoot"
        if gains and design:
            raise SettingError(f"cannot stand beside {gains[0]}; {choice}", design[0])
        for name in _DESIGN if design else _GAINS:
            if name not in gains + design:
                raise SettingError(f"is missing; {choice}", name)
        if design:
            self.kp, self.ki, self.kl = design_gains(self.a, self.b, self.settling_time, self.overshoot)

    def prepare(self) -> None:
        pi = self.pi
        pi.kc, pi.ti, self.linearizer.kl = self.kp, self.kp / self.ki, self.kl
        pi.sign, pi.anti_windup = self.sign, self.anti_windup
        pi.out_min, pi.out_max = self.out_min, self.out_max

    def start(self) -> None:
        self.demand = self.out

    def control(self, dt: float, low: float, high: float) -> float:
        demand = self._wired_pi().control(dt, low, high)
        self.p_term, self.i_term = self.pi.p_term, self.pi.i_term
        return demand

    def align(self, out: float) -> None:
        self._wired_pi().align(out)
        self.p_term, self.i_term = self.pi.p_term, self.pi.i_term

    def _wired_pi(self) -> PI:
        pi = self.pi
        pi.pv, pi.sp, pi.out, pi.demand = self.pv, self.sp, self.out, self.demand
        self.linearizer.x = self.pv
        # A draining pump has that much less to do, hence the sign.
        pi.feedforward = self.sign * self.linearizer.advance(0.0) + self.feedforward
        return pi
