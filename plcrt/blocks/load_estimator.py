"""Wu, Yu and Cheng, "A two degree of freedom level control"."""

from plcrt.blocks.controller import Controller
from plcrt.blocks.declare import output, param, pin, state
from plcrt.blocks.filters import Delay, LowPass, lagged
from plcrt.blocks.p import P
from plcrt.blocks.values import SettingError, clamp


class LoadEstimator(Controller):
    """P control plus an estimate of the load: u = kc (sp − pv) + q̂, with q̂ = kf (m − pv).

    The model level m moves with u − q̂ alone, so whatever else moves the tank shows in q̂, and a saturated output
    winds nothing up. kc sets the setpoint response and kf the load's. No flow is measured. For kf = 0 use `p`.
    By Wu, Yu and Cheng, "A two degree of freedom level control".
    """

    kc: float = param("Feedback gain", unit="out/pv", above=0, tunable=True)
    kf: float = param("The estimator's gain; best equal to kc", unit="out/pv", above=0, tunable=True)
    area: float = param("The model tank's cross-section: volume per unit of level", above=0, tunable=True)
    flow_per: float = param('The output is a volume per this time, such as "1min"', unit="s", default=1.0, above=0)
    dead_time: float = param("The model's dead time", unit="s", default=0.0, at_least=0, at_most=3600)
    lag: float = param("The model's lag τ", unit="s", default=0.0, at_least=0)
    inverse_response: float = param("z in the model's (1 − z s)/(τ s + 1)", unit="s", default=0.0, at_least=0)

    load: float = output("q̂, the output that would balance the load", unit="out")

    model_level: float = state(0.0)
    model_flow: float = state(0.0)  # the lag's state
    delay: Delay = state(lambda: Delay(time=0.0))

    keeps_integral_at_limit = True

    def prepare(self) -> None:
        if self.inverse_response and not self.lag:
            raise SettingError("is missing; an inverse response needs a lag", "lag")
        self.delay.time = self.dead_time

    def start(self) -> None:
        self.model_level, self.load = self.pv + self.sign * self.out / self.kf, self.out
        self.delay.step(0.0, x=0.0)

    def observe(self, dt: float) -> None:
        span = self.out_max - self.out_min  # bounds the model where kf is too high for the scan or the dead time
        self.delay.x = clamp(self.out - self.load, -span, span)
        flow = self.delay.advance(dt)
        before, self.model_flow = self.model_flow, lagged(self.model_flow, flow, dt, self.lag)
        volume = flow * dt - (self.lag + self.inverse_response) * (self.model_flow - before)  # exact
        self.model_level += self.sign * volume / (self.area * self.flow_per)
        self.load = self.sign * self.kf * (self.model_level - self.pv)

    def control(self, dt: float, low: float, high: float) -> float:
        return self.sign * self.kc * (self.sp - self.pv) + self.load

    def align(self, out: float) -> None:
        self.load = out - self.sign * self.kc * (self.sp - self.pv)
        self.model_level = self.pv + self.sign * self.load / self.kf


class PL(P):
    """Proportional-lag control: u = bias + kc (sp − pv) + feedforward_gain · inflow/(lag s + 1).

    It needs a measured load, and keeps an offset where `feedforward_gain` is wrong. By Luyben and Buckley, as Wu,
    Yu and Cheng give it.
    """

    inflow: float = pin("The measured load")

    bias: float = param("The output at zero error and zero load", unit="out", default=0.0, tunable=True)
    feedforward_gain: float = param("Output per unit of the measured load", default=1.0, tunable=True)
    lag: float = param("The feedforward's time constant", unit="s", at_least=0, tunable=True)

    lagged_inflow: LowPass = state(lambda: LowPass(time=0.0))

    def observe(self, dt: float) -> None:
        self.lagged_inflow.time, self.lagged_inflow.x = self.lag, self.inflow
        self.lagged_inflow.advance(dt)

    def start(self) -> None:
        self.observe(0.0)

    def law(self) -> float:
        return super().law() + self.feedforward_gain * self.lagged_inflow.out
