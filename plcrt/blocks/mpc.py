import math

from plcrt.blocks.block import usable
from plcrt.blocks.declare import UNSET, given, output, param, pin, state
from plcrt.blocks.sampled import LARGEST_OUTPUT, Sampled
from plcrt.blocks.values import LARGEST_SETTING, SettingError, clamp


class MPC(Sampled):
    """Constrained MPC of a surge tank (Reyes-Lúa, Backi and Skogestad): minimize Σ (pv − sp)² + move_weight Σ Δu².

    The output is a flow, and the model is dh/dt = (q_in − q_out) / (area · flow_per) with the load constant over the
    horizon. With direct action the output is q_out and the load q_in; with reverse action they change places. The
    plan respects the output's limits and rate limit. It keeps the level within `level_limits` where it can, however
    hard the output must move, and otherwise leaves them as little as possible. Make the horizon longer than the
    output's slowest full stroke.

    The load is estimated from the level, in manual too, unless `inflow` is wired. The same estimate then corrects
    the meter, slowly, so that a biased meter leaves no offset.

    On going to auto the plan starts from the output as it stands, and its first move is weighted like any other.
    If the solver fails, the output moves only as far as keeps the level within its limits over the horizon.
    """

    inflow: float = pin(
        "The measured load, in the output's unit: the inflow, or with reverse action the outflow", default=UNSET
    )

    area: float = param("The tank's volume for each unit of level", unit="volume/pv", above=0)
    flow_per: float = param('The time in the unit of flow: "1min" for m³/min', unit="s", default=1.0, above=0)
    horizon: int = param("How many samples the plan looks ahead", default=50, at_least=2, at_most=100)
    move_weight: float = param(
        "The cost of moving the output; more gives a smoother flow", unit="(pv/out)²", above=0, tunable=True
    )
    level_limits: tuple[float, float] = param("The lowest and highest level to allow", unit="pv")
    filter_time: float = param(
        "Smooths the estimated load; raise it for a noisy level. 3 samples if left out",
        unit="s",
        default=UNSET,
        above=0,
        tunable=True,
    )
    bias_time: float = param(
        "How slowly the error of a wired `inflow` is learnt. 50 samples if left out",
        unit="s",
        default=UNSET,
        above=0,
        tunable=True,
    )

    load: float = output("The load that the plan assumes", unit="out")
    unmeasured: float = output("The estimated part of it; with `inflow` wired, what the meter misses", unit="out")
    solver_failed: float = output("1 if the last sample found no plan, and only guarded the level limits")

    last_pv: float = state(0.0)
    has_last_pv: bool = state(False)

    def complete(self) -> None:
        if self.level_limits[0] >= self.level_limits[1]:
            raise SettingError("must be [lowest, highest], with the lowest below the highest", "level_limits")
        if not given(self.filter_time):
            self.filter_time = min(3 * self.sample_time, LARGEST_SETTING)
        if not given(self.bias_time):
            self.bias_time = min(50 * self.sample_time, LARGEST_SETTING)

    def prepare(self) -> None:
        from plcrt.blocks.mpc_plan import Planner

        rise = self.sample_time / (self.area * self.flow_per)  # pv in one sample, for each unit of net flow
        # The solver's tolerances are absolute, so it works in units that make flows about 1.
        span = self.out_max - self.out_min
        band = self.level_limits[1] - self.level_limits[0]
        self._flow_unit = max(span if 0 < span < math.inf else band / (rise * self.horizon), 1e-30)
        self._level_unit = rise * self._flow_unit
        largest_move = self.out_rate * self.sample_time / self._flow_unit
        self._planner = Planner(self.horizon, self.move_weight / rise**2, largest_move)

    def sample(self) -> float:
        flow = self._net_flow(clamp(self.out, self.out_min, self.out_max))
        ends = self._net_flow(self.out_min), self._net_flow(self.out_max)
        down, up = ((limit - self.pv) / self._level_unit for limit in self.level_limits)
        level = (self.pv - self.sp) / self._level_unit
        planned = self._planner.first_flow(level, flow, (down, up), (min(ends), max(ends)))
        self.solver_failed = float(planned is None)
        if planned is None:
            planned = clamp(flow, down / self.horizon, up / self.horizon)
        # Exactly on a limit, not a rounding error short of it: a cascade looks for saturation there.
        for end, limit in zip(ends, (self.out_min, self.out_max), strict=True):
            if abs(planned - end) < 1e-9:
                return limit
        return self.load + self.sign * planned * self._flow_unit

    def observe(self, dt: float) -> None:
        """The load that explains the level's change is u ∓ area · flow_per · Δh/dt; low-pass what the meter missed."""
        super().observe(dt)
        if dt <= 0 and self.has_last_pv:
            return
        if self.has_last_pv:
            share = -math.expm1(-dt / (self.bias_time if given(self.inflow) else self.filter_time))
            stored = self.sign * self.area * self.flow_per * (self.pv - self.last_pv)
            missed = self.unmeasured + share * (self.out - self.load) - share / dt * stored
            # Bounded, so that one wild reading is soon forgotten.
            bound = min(2 * max(abs(self.out_min), abs(self.out_max)), LARGEST_OUTPUT)
            self.unmeasured = clamp(missed, -bound, bound)
        self.last_pv, self.has_last_pv = self.pv, True
        self._add_up_load()

    def start(self) -> None:
        super().start()
        self._assume_balance()

    def track(self, out: float, **pins: float) -> None:
        if usable(out) and self.set_pins(pins):
            self.take_over(out)
            self._assume_balance()

    def resume(self) -> None:
        super().resume()
        self.has_last_pv = False  # the level moved over a time that nobody counted

    def _assume_balance(self) -> None:
        """With no past to go by, an unmeasured load is taken to equal the output."""
        self.has_last_pv = False
        if not given(self.inflow):
            self.unmeasured = self.out
        self._add_up_load()

    def _add_up_load(self) -> None:
        measured = self.inflow if given(self.inflow) else 0.0
        self.load = clamp(measured + self.unmeasured, -LARGEST_OUTPUT, LARGEST_OUTPUT)

    def _net_flow(self, out: float) -> float:
        return self.sign * (out - self.load) / self._flow_unit
