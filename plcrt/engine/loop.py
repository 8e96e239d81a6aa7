"""One control loop: its modes, and who drives the output in each."""

import math

from plcrt.blocks.controller import window
from plcrt.blocks.values import clamp
from plcrt.engine import controller_calls
from plcrt.engine.commands import Command, Rules, Standing
from plcrt.engine.interlock import Interlock
from plcrt.engine.points import HoldTimer, Output
from plcrt.engine.setpoint import Setpoint
from plcrt.engine.signals import BAD, BRIDGED_SCANS, GOOD, Signals
from plcrt.engine.spec import Mode
from plcrt.engine.wired import Wires, check_pace, checked
from plcrt.settings.declare import given

# Plain integers: an enum's lookups cost too much in a thousand loops.
MANUAL, AUTO, CASCADE, HOLD, SAFE = map(int, Mode)

# Signals `LOOP.NAME`, in this order. The first four are known before the controller runs.
EARLY_SIGNALS = ("pv", "sp", "tracking", "target")
LATE_SIGNALS = ("out", "mode", "requested_mode", "manual", "interlocked", "latched")
_TRACED = ("pv", "sp", "out", "mode")


class Loop:
    def __init__(self, name: str, rules: Rules, scan: float, signals: Signals, faults: dict[str, str]) -> None:
        self.name, self.rules, self.signals, self.faults = name, rules, signals, faults
        self.spec = spec = rules.spec
        self.controller = rules.new_controller()
        check_pace(self.controller, spec.period if given(spec.period) else scan)
        self.first_slot = len(signals.values)
        for signal in EARLY_SIGNALS + LATE_SIGNALS:
            signals.add(f"{name}.{signal}", traced=signal in _TRACED, quality=GOOD)
        self.out_slot = signals.index[f"{name}.out"]
        self.param_slots = {
            param: signals.add(f"{name}.{param}", traced=False, quality=GOOD) for param in self.controller.tunables()
        }
        self.wires = Wires(name, spec.controller, self.controller, signals)
        self.due_after = spec.period - scan / 2 if given(spec.period) else 0.0  # an early scan still counts
        self.reports_at_once, self._controller_quality = True, BAD

        self.pv_slot = 0
        self.output: Output | None = None
        self.inner: Loop | None = None
        self.master: Loop | None = None
        self.interlock: Interlock | None = None

        target = spec.setpoint if given(spec.setpoint) else rules.setpoint_limits[0]
        self.setpoint = Setpoint(target, rules.setpoint_limits, spec.setpoint_ramp)
        self.follows_pv = spec.setpoint_follows_pv
        self.timer = HoldTimer(spec.on_bad_pv.hold)
        self.requested = int(Mode[spec.mode.upper()])
        self.mode = HOLD
        self.out = self.manual = math.nan
        self.manual_owed = False  # an operator's value that the device has not been seen to take
        self.engaged = False  # the controller's state fits the output
        self.misaligned = False  # a reload has changed the controller, or what it reads
        self.held_scans = 0
        self.bad_scans = 0
        self.since_controller = 0.0
        self.failure = ""  # why the controller raised; it stays off until an operator asks for a mode
        self.shed = ""  # why the output is at its safe value
        self.configured_setpoint = target
        self.configured_params, self.configured_estimates = (
            controller_calls.tunables(self.controller),
            controller_calls.estimates(self.controller),
        )

    def connect(self) -> None:
        self.pv_slot = self.signals.find(self.spec.pv, "pv")
        if self.spec.interlock:
            self.interlock = Interlock(self.spec.interlock, self.signals)

    @property
    def interlocked(self) -> bool:
        """Whether not even an operator can move the output."""
        return self.interlock is not None and (self.interlock.tripped or (self.interlock.blind and bool(self.shed)))

    def standing(self) -> Standing:
        return Standing(self.requested, self.interlocked, controller_calls.tunables(self.controller))

    def apply(self, command: Command) -> None:
        """Apply a command that `rules.check` has passed."""
        try:
            if self.failure and command.mode not in (None, MANUAL):
                self._renew_controller()
            if command.params:
                self.controller.tune(**command.params)
        except Exception as error:
            self.failure = controller_calls.failure(error)
        if command.mode is not None:
            self.requested = int(command.mode)
        if command.setpoint is not None:
            self.setpoint.aim(command.setpoint)
        if command.output is not None:
            self.manual, self.manual_owed = command.output, True
        if command.reset and self.interlock:
            self.interlock.latched = False
        self.publish_params()

    def take_over(self, standing: float) -> None:
        """Continue from the output as it stands in the device."""
        if not abs(standing - self.out) <= 1e-3 * (self.rules.output_limits[1] - self.rules.output_limits[0]):
            self.engaged = False
        self.out = self.signals.values[self.out_slot] = standing
        self.signals.quality[self.out_slot] = GOOD
        # The last writes before a link fails may be lost, and with them an operator's stop.
        stopped = self.requested == MANUAL and self.output and self.output.is_safer(self.manual, than=standing)
        if not (self.manual_owed or stopped):
            self.manual = standing

    def prepare(self, dt: float) -> None:
        """The first half of a scan: the working setpoint, which blocks ahead of the controller may use."""
        values, quality, setpoint = self.signals.values, self.signals.quality, self.setpoint
        pv, pv_quality = values[self.pv_slot], quality[self.pv_slot]
        if self.requested == CASCADE and self.master:
            setpoint.aim(self.master.out)
        if not self.engaged and pv_quality != BAD:
            if self.follows_pv and self.requested == MANUAL:
                setpoint.aim(pv)
            setpoint.wait_at(pv)
        if setpoint.working != setpoint.target and (self.engaged or setpoint.ramp == math.inf):
            setpoint.advance(dt)
        first = self.first_slot
        values[first], quality[first] = pv, pv_quality
        values[first + 1], values[first + 3] = setpoint.working, setpoint.target
        values[first + 2] = 0.0 if self.engaged and self.requested != MANUAL else 1.0

    def solve(self, dt: float) -> None:
        """The second half: choose the mode, and drive the output."""
        quality = self.wires.load(self.controller)
        ready = self.output.online if self.output else self._inner_follows()
        calm = quality != BAD and ready and not (self.interlock or self.master or self.failure or self.shed)
        mode = self.requested if calm and not self.timer.elapsed else self._choose_mode(dt, quality != BAD, ready)
        if mode == MANUAL:
            self._move_by_hand(dt)
        elif mode == SAFE:
            self._go_safe()
        self.held_scans = self.held_scans + 1 if mode == HOLD else 0
        if mode in (MANUAL, SAFE) or self.held_scans > BRIDGED_SCANS:
            self.engaged = False
        if quality != BAD and not self.failure and not math.isnan(self.out):
            try:
                self._run_controller(dt, mode in (AUTO, CASCADE))
            except Exception as error:  # a user's controller sheds only its own loop
                self.failure = controller_calls.failure(error)
                mode = self._choose_mode(0.0, True, ready)
                if mode == SAFE:
                    self._go_safe()
        self.bad_scans = self.bad_scans + 1 if quality == BAD else 0
        self.mode = mode
        if self.requested != MANUAL:
            self.manual, self.manual_owed = self.out, False
        if self.output:
            self.output.drive(self.out)
        self._controller_quality = BAD if self.failure else quality
        if self.reports_at_once:
            self.report()

    def report(self) -> None:
        """Show the result of `solve` in the signals. Where nothing in the scan reads them, this can wait."""
        if self.controller.adapts:
            self.publish_params()
        self.wires.publish(self.controller, self._controller_quality)
        self.publish()

    def late_slots(self) -> list[int]:
        return [*range(self.out_slot, self.out_slot + len(LATE_SIGNALS)), *(slot for _, slot in self.wires.outputs)]

    def _inner_follows(self) -> bool:
        if inner := self.inner:
            following = inner.requested == CASCADE and inner.mode == CASCADE and inner.engaged
            if not (inner.requested == CASCADE and inner.engaged and inner.mode != AUTO):
                self.out = self.manual = inner.resting_setpoint()
                self.engaged = False
            self.controller.blocked = inner.saturation()
            return following
        return False

    def resting_setpoint(self) -> float:
        """The setpoint from an outer loop that would disturb this loop least."""
        if self.requested == CASCADE and not self.engaged and self.signals.quality[self.pv_slot] != BAD:
            return clamp(self.signals.values[self.pv_slot], *self.setpoint.limits)
        return self.setpoint.working

    def saturation(self) -> int:
        """+1 or -1 while this loop cannot follow a higher or a lower setpoint."""
        low, high = self.rules.output_limits
        edge = 1 if self.out >= high else -1 if self.out <= low else self.controller.blocked
        gap = self.setpoint.target - self.setpoint.working
        return int(edge * self.controller.sign) or (gap > 0) - (gap < 0)

    def _choose_mode(self, dt: float, readable: bool, ready: bool) -> int:
        interlock, by_hand = self.interlock, self.requested == MANUAL
        if interlock:
            interlock.update()
        blind = (interlock is not None and interlock.blind) or not (readable or by_hand)
        if interlock and interlock.tripped:
            return self._shed(f"the interlock on {interlock.signal} has tripped")
        if self.failure and not by_hand:
            return self._shed(self.failure)
        if self.requested == CASCADE and self.master and self.master.shed:
            return self._shed(f"the outer loop {self.master.name} is shed")
        if blind:
            if self.timer.expired(dt):
                self._fall_back_to_manual()
                return self._shed(f"its readings stayed bad for {self.timer.hold:g} s")
            return HOLD
        if self.timer.elapsed:
            self.timer.relax(dt)
        if self.shed:
            self.shed = ""
            self.faults.pop(f"loop {self.name}", None)
        return self.requested if ready else HOLD

    def _shed(self, why: str) -> int:
        self.shed = self.faults[f"loop {self.name}"] = f"at its safe value: {why}"
        return SAFE

    def _fall_back_to_manual(self) -> None:
        """With resume = "manual", nothing down the cascade may restart by itself."""
        if self.spec.on_bad_pv.resume == "manual":
            loop: Loop | None = self
            while loop and (loop is self or loop.requested == CASCADE):
                loop.requested = MANUAL
                loop._go_safe()
                loop = loop.inner

    def _go_safe(self) -> None:
        self.engaged = False
        if self.output:
            self.out = self.output.safe_value()
        owed = self.requested == MANUAL and self.output is not None and self.output.spec.safe != "hold"
        self.manual, self.manual_owed = self.out, owed

    def _move_by_hand(self, dt: float) -> None:
        if self.out == self.manual and not (self.output and self.output.taken_over):
            self.manual_owed = False
        self.out = clamp(self.manual, *window(self.out, dt, -math.inf, math.inf, self.spec.output_rate))

    def _run_controller(self, dt: float, in_control: bool) -> None:
        controller = self.controller
        if self.bad_scans and controller.started:
            controller.resume() if self.bad_scans > BRIDGED_SCANS else controller.note_gap()
        if self.misaligned:
            self.misaligned = False
            controller.take_over(self.out)
            controller.resume()
        if not in_control or (self.output and self.output.taken_over):
            if not self.engaged:
                controller.follow(dt, self.out)
            else:
                controller.note_gap()
            return
        self.since_controller += dt
        if not self.engaged:
            controller.take_over(self.out)
            self.engaged, self.since_controller = True, dt
        elif self.since_controller < self.due_after:
            return
        self.out = checked(controller.advance(self.since_controller))
        self.since_controller = 0.0

    def _renew_controller(self) -> None:
        fresh = self.rules.new_controller()
        controller_calls.retune(fresh, controller_calls.tunables(self.controller))
        self.controller, self.failure, self.engaged = fresh, "", False

    def publish(self) -> None:
        first = self.out_slot
        self.signals.values[first : first + len(LATE_SIGNALS)] = (
            self.out,
            self.mode,
            self.requested,
            self.manual,
            float(self.interlock is not None and self.interlocked),
            float(self.interlock is not None and self.interlock.latched),
        )
        self.signals.quality[first] = BAD if math.isnan(self.out) else GOOD
        self.signals.quality[first + 3] = BAD if math.isnan(self.manual) else GOOD

    def publish_params(self) -> None:
        for name, slot in self.param_slots.items():
            self.signals.values[slot] = controller_calls.plain(getattr(self.controller, name))
