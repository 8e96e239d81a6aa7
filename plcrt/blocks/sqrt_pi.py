"""Short and Selvakumar, "Non-Linear Tank Level Control for Industrial Applications"."""

import math
from collections.abc import Mapping
from typing import Any

from plcrt.blocks.controller import Controller
from plcrt.blocks.declare import UNSET, given, output, param, pin, state
from plcrt.blocks.linearizer import SqrtLinearizer
from plcrt.blocks.pi import PI, AntiWindup
from plcrt.blocks.rls import RLS, Limits
from plcrt.blocks.values import SettingError

_GAINS = ("kp", "ki", "kl")
_DESIGN = ("a", "b", "settling_time", "overshoot")
_LEARNING = ("forgetting_time", "filter_time", "a_limits", "b_limits", "ripple")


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
    a, b, settling_time and overshoot. With `adaptive`, an `rls` block estimates a and b in every mode and
    the gains follow without a bump; gains tuned by hand then last until the next estimate.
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
    adaptive: bool = param("Estimate a and b while running, and redesign the gains", default=False)
    forgetting_time: float = param("As in rls; settling_time/2 if left out", unit="s", default=UNSET, above=0)
    filter_time: float = param("As in rls; settling_time/10 if left out", unit="s", default=UNSET, at_least=0)
    a_limits: Limits = param("As in rls; a/4 to 4 a if left out", unit="√pv/s", default=None, above=0)
    b_limits: Limits = param("As in rls; b/4 to 4 b if left out", unit="pv/(out·s)", default=None, above=0)
    ripple: float = param("As in rls", unit="pv", default=UNSET, at_least=0)

    p_term: float = output("The proportional term", unit="out")
    i_term: float = output("The integral term", unit="out")
    a_estimate: float = output("If adaptive, the estimate of a", unit="√pv/s")
    b_estimate: float = output("If adaptive, the estimate of b", unit="pv/(out·s)")
    estimator_status: float = output("If adaptive, the status of its rls")

    pi: PI = state(lambda: PI(kc=1.0, ti=1.0, setpoint_weight=0.0))
    linearizer: SqrtLinearizer = state(lambda: SqrtLinearizer(kl=0.0))
    rls: RLS | None = state(None)

    keeps_integral_at_limit = True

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
        self._make_estimator()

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

    @property
    def adapts(self) -> bool:
        return self.adaptive

    def results(self) -> list[str]:
        return super().results() if self.adaptive else ["p_term", "i_term"]

    def observe(self, dt: float) -> None:
        if rls := self.rls:
            rls.h, rls.u = self.pv, self.out
            rls.advance(dt)
            self._follow_estimates(rls)

    def resume(self) -> None:
        self.note_gap()
        super().resume()

    def note_gap(self) -> None:
        if self.rls:
            self.rls.note_gap()

    def learned(self) -> dict[str, float]:
        return {"a": self.a_estimate, "b": self.b_estimate} if self.rls else {}

    def restore(self, learned: Mapping[str, float]) -> None:
        """Continue from what `learned` returned, within the present limits."""
        if self.rls:
            self.rls.estimate(learned.get("a", self.a_estimate), learned.get("b", self.b_estimate))
            self._follow_estimates(self.rls)

    def memory(self) -> dict[str, Any]:
        return super().memory() | (self.tunables() if self.rls else {})

    def recall(self, memory: dict[str, Any]) -> None:
        super().recall(memory)
        self.prepare()

    def _follow_estimates(self, rls: RLS) -> None:
        self.estimator_status = rls.status
        if rls.a_estimate == self.a_estimate and rls.b_estimate == self.b_estimate:
            return
        self.a_estimate, self.b_estimate = rls.a_estimate, rls.b_estimate
        kp, ki, kl = design_gains(rls.a_estimate, rls.b_estimate, self.settling_time, self.overshoot)
        # The integral takes up the change. Aligning instead would lose this step's P action.
        self.pi.i_term += (kp - self.kp) * self.pv - (kl - self.kl) * math.sqrt(max(self.pv, 0.0))
        self.kp, self.ki, self.kl = kp, ki, kl
        self.prepare()

    def _make_estimator(self) -> None:
        chosen = {name: value for name in _LEARNING if (value := getattr(self, name)) not in (None, UNSET)}
        if not self.adaptive:
            if chosen:
                raise SettingError("has no effect without adaptive = true", next(iter(chosen)))
            return
        if not given(self.a):
            raise SettingError("needs a, b, settling_time and overshoot in place of kp, ki and kl", "adaptive")
        if self.sign < 0:
            raise SettingError('needs action = "reverse": its model has no inflow but the pump', "adaptive")
        defaults = {"forgetting_time": self.settling_time / 2, "filter_time": self.settling_time / 10}
        self.rls = RLS.from_table({"a": self.a, "b": self.b} | defaults | chosen)
        self.a_estimate, self.b_estimate = self.a, self.b
