"""Boiko, Sun and Tamayo, "Variable-structure PI Controller for Tank Level Process"."""

import math

from plcrt.blocks.block import Block
from plcrt.blocks.controller import Controller
from plcrt.blocks.declare import output, param, pin, state
from plcrt.blocks.filters import lagged
from plcrt.blocks.pi import PI


class VsSwitch(Block):
    """The variable-structure switch: 1 while the PV is outside the dead zone and moving away from the setpoint."""

    pv: float = pin("Process value")
    sp: float = pin("Setpoint")

    dead_zone: float = param("Half-width; a little above the noise", unit="pv", default=0.0, at_least=0)
    slope_filter: float = param("Time constant of the filter on the PV's slope", unit="s", default=0.0, at_least=0)

    filtered: float = state(0.0)
    direction: float = state(0.0)  # of the PV's last move; a quantized reading is flat between its steps

    def start(self) -> None:
        self.filtered, self.direction = self.pv, 0.0

    def resume(self) -> None:
        self.start()

    def compute(self, dt: float) -> float:
        if dt and self.pv != self.filtered:
            self.direction = math.copysign(1.0, self.pv - self.filtered)
            self.filtered = lagged(self.filtered, self.pv, dt, self.slope_filter)
        return float(self.direction * (self.pv - self.sp) > self.dead_zone)


class VsPI(Controller):
    """Variable-structure PI for tight control: eager while the level moves away, damped while it returns.

    u = K e + I + offset and dI/dt = (K/T) e, with K and T of the active structure. A switch adds (K_old − K_new) e to
    the offset, so the output is continuous. The offset is held while the level returns and fades while it moves away.
    Put into I instead, it would spoil the load estimate that I holds at the peak, and do worse than a plain PI.
    By Boiko, Sun and Tamayo, "Variable-structure PI Controller for Tank Level Process".
    """

    kc_away: float = param("K1, the gain while the level moves away", unit="out/pv", above=0, tunable=True)
    ti_away: float = param("T1, the integral time then", unit="s", above=0, tunable=True)
    kc_return: float = param(
        "K2, the gain while it returns or is in the dead zone", unit="out/pv", above=0, tunable=True
    )
    ti_return: float = param("T2, the integral time then", unit="s", above=0, tunable=True)
    fade_time: float = param("The offset's time constant: a tenth of the valve's lag", unit="s", above=0, tunable=True)
    dead_zone: float = param("Half-width; a little above the noise", unit="pv", default=0.0, at_least=0, tunable=True)
    slope_filter: float = param(
        "Time constant of the filter on the level's slope", unit="s", default=0.0, at_least=0, tunable=True
    )

    away: float = output("1 while the eager structure acts")

    offset: float = state(0.0)
    switch: VsSwitch = state(VsSwitch)
    pi: PI = state(lambda: PI(kc=1.0, ti=1.0))

    def prepare(self) -> None:
        self.pi.sign, self.pi.out_min, self.pi.out_max = self.sign, self.out_min, self.out_max
        self.switch.dead_zone, self.switch.slope_filter = self.dead_zone, self.slope_filter

    def start(self) -> None:
        self.switch.started = False
        self.observe(0.0)

    def observe(self, dt: float) -> None:
        self.switch.pv, self.switch.sp = self.pv, self.sp
        self.switch.advance(dt)

    def control(self, dt: float, low: float, high: float) -> float:
        if self.switch.out != self.away:
            old, self.away = self._active_pi().kc, self.switch.out
            self.offset += (old - self._active_pi().kc) * self.sign * (self.sp - self.pv)
        elif self.away:
            self.offset = lagged(self.offset, 0.0, dt, self.fade_time)
        return self._active_pi().control(dt, low, high)

    def align(self, out: float) -> None:
        self.offset = 0.0
        self._active_pi().align(out)

    def output_at_zero_error(self) -> float:
        return self.pi.i_term

    def resume(self) -> None:
        self.start()
        super().resume()

    def _active_pi(self) -> PI:
        pi = self.pi
        pi.kc, pi.ti = (self.kc_away, self.ti_away) if self.away else (self.kc_return, self.ti_return)
        pi.pv, pi.sp, pi.feedforward = self.pv, self.sp, self.offset
        return pi
