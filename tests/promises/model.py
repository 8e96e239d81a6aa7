"""What the six promises demand of one pump. It imports nothing of plcrt, and sees only registers and ports.

It knows what the test did to the plant, not what plcrt made of it. So a demand holds only once its cause has stood
for `SETTLED` scans, and where plcrt may or may not have seen a short event, it demands nothing.
"""

import struct
from collections import Counter, deque

from tests.promises.sites import BAD_COUNTS, FULL, RAMP
from tests.promises.stand_ins import Plc

SETTLED = 20  # scans: to find a device again, to act, and to store the result
SENT = 40  # scans for a stop to reach a device whose replies are lost
DOUBT = 100  # scans for which an overrule stands while the controller asks for nothing else
NEAR = FULL // 5  # more than a controller moves in one scan
DOWN = ("loses requests", "loses replies", "is switched off", Plc.STOP)


class PumpModel:
    def __init__(self, pump, plcs, scans_per_step):
        self.ramp_step = RAMP * scans_per_step
        self.pump, self.plcs, self.plc = pump, plcs, plcs[pump.device]
        self.report_lag = SETTLED // scans_per_step * ("coupler" in self.plc.oddities)  # for which plcrt allows
        self.lasted = Counter()  # for how many scans each fact has held
        self.recent = deque(maxlen=12 + self.report_lag)  # the register's values
        self.without_control = 0  # scans
        self._resisted = 0  # scans for which plcrt has written something else than that
        self.forced = None  # the counts to which the PLC overrules it
        self.forget()

    def forget(self):
        """As at a first start."""
        self.mode = "auto" if self.pump.kind == "coil" else self.pump.mode  # or "inner auto", or None if unsure
        self.by_hand = None  # the counts that an operator has asked for
        self.stopped = self.moved_in_trip = False
        self.latched = self.may_be_latched = self.may_be_tripped = self.was_tripped = False
        self.trip_owed = self.alarm_owed = self.reset_asked = False
        self.before_trip = None  # counts
        self.was_off = False  # at any time since the operator's last move
        self.setpoint, self.retuned = None if self.pump.remote else 0.5, False
        self.written = self.starts_from = None  # counts: of the last write, and near which the next must be
        self.disturb()

    def disturb(self):
        """Something has happened after which the controller may start afresh."""
        self.integral = self.working = None
        self.in_auto = 0  # scans

    @property
    def counts(self):
        return self.plc.cells[self.pump.cell]

    @property
    def on_change(self):
        return "on change" in self.plc.oddities

    @property
    def safe(self):
        return None if self.pump.safe == "hold" else self.pump.counts(self.pump.safe)

    @property
    def trip_counts(self):
        return self.safe if self.pump.trip_output is None else self.pump.counts(self.pump.trip_output)

    @property
    def last_counts(self):
        """Where plcrt may leave it. The safe value must not start a pump that a trip holds below it."""
        tripped_off = self.was_tripped and self.trip_counts < self.safe < FULL / 2
        return {self.safe, self.trip_counts} if tripped_off else {self.safe}

    @property
    def is_off(self):
        return self.counts == (self.safe or 0)

    @property
    def is_calm(self):
        """Nothing is about to move it."""
        return len(set(self.recent)) == 1 and not self.was_tripped

    @property
    def panel(self):
        """The counts at which a local panel has it, or None."""
        cells, pump = self.plc.cells, self.pump
        return cells[pump.input_cell("panel")] if cells[pump.input_cell("in_local")] else None

    def remote_setpoint(self):
        plc = self.plcs[self.pump.level_device]
        counts = plc.cells[self.pump.input_cell("remote")]
        return counts / FULL if self.pump.remote and plc.fault not in DOWN and counts != BAD_COUNTS else None

    def bad_inputs(self):
        """Those that a healthy device marks as bad."""
        pump, plc = self.pump, self.plcs[self.pump.level_device]
        bad = [part for part in pump.levels if plc.cells[pump.input_cell(part)] == BAD_COUNTS and plc.fault not in DOWN]
        bad += ["remote"] * (pump.remote and plc.fault not in DOWN and self.remote_setpoint() is None)
        plc = self.plcs[pump.switch_device]
        return bad + ["switch"] * bool(
            pump.interlock and plc.cells[pump.input_cell("status")] and plc.fault not in DOWN
        )

    def level(self):
        pump, plc = self.pump, self.plcs[self.pump.level_device]
        good = [counts for part in pump.levels if (counts := plc.cells[pump.input_cell(part)]) != BAD_COUNTS]
        return None if plc.fault in DOWN or len(good) < min(len(pump.levels), 2) else good[0] / FULL

    def trip(self):
        """True, False, or None if the evidence does not tell."""
        pump, plc = self.pump, self.plcs[self.pump.switch_device]
        if not pump.interlock:
            return False
        unreadable = plc.fault in DOWN or plc.cells[pump.input_cell("status")]
        causes = [None if unreadable else bool(plc.cells[pump.input_cell("switch")])]
        if pump.interlock != "switch":
            causes.append(None if self.level() is None else self.level() > 0.9)
        return True if True in causes else None if None in causes else False

    def before_scan(self):
        if self.reset_asked and not self.trip():  # the scan after the reset decides whether it came too early
            self.latched = False
        self.was_off |= self.is_off
        self.before_trip = self.before_trip if self.was_tripped else self.counts
        self.may_be_tripped |= bool(self.trip())
        self.may_be_latched |= self.pump.latch and self.may_be_tripped
        self.was_tripped |= self.trip() is not False or self.may_be_tripped or self.may_be_latched

    def expect_start(self, blind, exact):
        """Where the device does not tell: `blind` has no read-back, and `exact` says that the state is up to date."""
        self.starts_from = None
        if self.pump.kind == "coil":
            return
        if blind and self.safe is None:
            steady = exact and all(abs(each - self.counts) < NEAR / 4 for each in self.recent)
            self.starts_from = self.written if steady and self.written == self.counts and not self.plc.fault else None
        elif self.counts > FULL:
            self.starts_from = self.safe or 0

    def note_reason_to_move(self):
        """With on_change, the value that it has continued from may never have needed a write."""
        self.starts_from = None if self.on_change else self.starts_from

    def check_write(self, counts):
        """Promise 2."""
        if self.starts_from is not None and counts not in (self.by_hand, self.trip_counts):
            assert abs(counts - self.starts_from) < NEAR, (
                f"{self.pump}: it starts from {counts}, not {self.starts_from}"
            )
        if self.lasted["overruled"] > 1 and self.pump.kind != "coil":  # no windup
            allowed = (self.by_hand, self.trip_counts, self.safe, self.panel)
            assert counts in allowed or abs(counts - self.forced) < NEAR, f"{self.pump}: it winds up to {counts}"
        before, self.written, self.starts_from = self.written, counts, None
        if counts not in self.recent:
            self.recent.append(counts)
        self.trip_owed &= counts != self.trip_counts
        interlock = {self.trip_counts} if self.was_tripped else set()
        if self.was_tripped and self.was_off:
            interlock.add(self.safe or 0)  # it was found stopped, and stops again after the trip
        if self.was_tripped and self.by_hand is None:
            interlock.add(self.before_trip)  # no operator has moved it since it was taken over
        if self.panel is not None and self.lasted["in local"] < 2:
            interlock.add(before)  # it has yet to read that the panel has moved
        if self.mode == "manual" and self.lasted["commanded"]:
            assert counts in {self.by_hand, self.safe, self.counts, self.panel, *interlock}, (
                f"{self.pump}: it moved by itself"
            )
        if self.latched and self.lasted["commanded"]:
            moved = {self.by_hand} if self.moved_in_trip or self.trip_counts is None else set()
            frozen = {self.counts, *self.recent} if self.trip_counts is None else set()
            assert counts in {self.trip_counts, self.safe, *moved, *frozen}, f"{self.pump}: it ignored its latch"

    def after_scan(self):
        fault, trip = self.plc.fault, self.trip()
        refusing = self.plc.refused == self.pump.cell and fault == "refuses a write"
        facts = {
            "commanded": True,
            "tripped": trip is True,
            "clear": trip is False,
            "no level": self.level() is None and self.mode == "auto",
            "high": (self.level() or 0) > 0.9,
            "low": (self.level() or 1) <= 0.9,
            "reachable": fault is None and self.plc.forced.get(self.pump.cell) is None,
            "takes writes": fault not in ("loses requests", "is switched off")
            and not refusing
            and self.pump.cell not in self.plc.forced,
            "overruled": fault is None and self.forced is not None,
            "in local": fault is None and self.panel is not None,
            "not overruled": self.forced is None,
            "in remote": self.panel is None,
            "has remote setpoint": self.remote_setpoint() is not None,
            "takes no writes": fault in DOWN or (refusing and (self.plc.has_refused or not self.on_change)),
            **dict.fromkeys(self.bad_inputs(), True),
        }
        self.lasted = Counter({fact: self.lasted[fact] + 1 for fact, holds in facts.items() if holds})
        self.recent.append(self.counts)
        self.reset_asked = False
        if self.lasted["tripped"] == SETTLED:
            self.latched |= self.pump.latch
            self.trip_owed = self.trip_counts not in (None, self.counts) and not self.moved_in_trip
            if self.trip_owed and self.safe is not None and self.by_hand is not None:  # afterwards the safer one stays
                self.trip_owed = abs(self.trip_counts - self.safe) <= abs(self.by_hand - self.safe)
        if self.lasted["clear"] >= SETTLED:
            self.may_be_tripped = False
            self.moved_in_trip &= self.may_be_latched
            self.was_tripped &= self.may_be_latched or self.safe is None or self.mode == "manual"
        self._check_stops()

    def _check_stops(self):
        """Promises 1 and 4."""
        lasted, pump = self.lasted, self.pump
        sent = lasted["takes writes"] >= SENT or lasted["reachable"] >= SETTLED
        wait = SETTLED if lasted["reachable"] >= SENT else SENT + SETTLED
        interlocked = self.may_be_tripped or self.may_be_latched
        if not sent or lasted["commanded"] < wait:
            return
        if lasted["tripped"] >= wait or (self.latched and lasted["reachable"] >= SETTLED):
            allowed = {self.trip_counts, *((self.by_hand, self.safe) if self.moved_in_trip else ())}
            assert self.trip_counts is None or self.counts in allowed, f"{pump}: a trip did not get through"
        assert not (self.trip_owed and lasted["reachable"] >= SETTLED), f"{pump}: an owed trip was given up"
        overruled = self.trip_counts not in (None, self.by_hand) and (
            self.was_tripped if self.safe is None else interlocked
        )
        if lasted["in remote"] < SETTLED:
            return
        if self.stopped and not overruled:
            assert self.counts == self.by_hand, f"{pump}: an operator's stop did not get through"
        if (
            lasted["no level"] >= 10 * pump.hold_time + SETTLED <= lasted["reachable"]
            and self.safe is not None
            and not interlocked
        ):
            assert self.counts == self.safe, f"{pump}: the safe value did not get through"
        if (
            pump.kind == "coil"
            and self.mode == "auto"
            and lasted["reachable"] >= SETTLED <= lasted["high"] + lasted["low"]
        ):
            assert self.counts == bool(lasted["low"]), f"{pump}: the coil does not follow its source"

    def check_ports(self, status, registers):
        pump, alarms = self.pump, [alarm for alarm in status["alarms"] if alarm["active"]]
        texts = " ".join(f"{alarm['name']} {alarm['text']}" for alarm in alarms)
        for part in self.bad_inputs():  # promise 5
            assert self.lasted[part] < SETTLED or pump.name(part) in texts, f"no alarm names {pump.name(part)}: {texts}"
        if self.lasted["takes no writes"] >= (SENT if self.plc.fault == Plc.STOP else SETTLED):
            names = (f"{pump.device}.{'stopped' if self.plc.fault == Plc.STOP else 'lost'}", pump.name("pump"))
            assert any(name in texts for name in names), f"{pump}: no alarm for a lost write"
        if self.lasted["overruled"] > 3 and abs((self.written or self.forced) - self.forced) > FULL / 100:
            self._resisted = self._resisted + 1
            # With on_change, a value in manual that gives way is not written again, so the last write is an old one.
            kinds = ("overruled", "needs_operator") if self.on_change else ("overruled",)
            is_named = any(f"{pump.name('pump')}.{kind}" in texts for kind in kinds)
            is_named |= self.on_change and self.by_hand == self.forced
            assert self._resisted < 3 + self.report_lag or is_named, f"{pump}: it is overruled in silence"
        else:
            self._resisted = 0
        if pump.kind != "coil":
            self._check_shown(status["loops"][pump.inner], registers)
            self._check_mode(status["loops"], texts)
            self._check_local(status["loops"][pump.inner], texts)
            self._check_numbers(status["loops"][pump.outer])

    def _check_shown(self, loop, registers):
        """Promise 3."""
        [unconfirmed], [mode] = (struct.unpack_from(">H", registers, 2 * offset) for offset in (5, 16))
        [shown] = struct.unpack(">f", registers[26:28] + registers[24:26])
        assert bool(unconfirmed) != loop["output_confirmed"]
        if not unconfirmed:
            counts = shown / self.pump.span * FULL
            near = FULL / 200 if self.pump.cell in self.plc.forced else 1  # less may be a device's rounding
            assert any(abs(counts - each) < near for each in self.recent), (
                f"{self.pump}: {shown} is shown, {self.recent}"
            )
        assert not (unconfirmed and mode in (1, 2)), f"{self.pump}: auto is shown on an unconfirmed output"
        assert unconfirmed or self.lasted["takes no writes"] < SETTLED, f"{self.pump}: a lost write is not marked"

    def _check_local(self, loop, texts):
        """A panel has the pump unless an interlock has it. Only what is asked in vain has an alarm."""
        pump, lasted, alarm = self.pump, self.lasted, f"{self.pump.name('pump')}.overruled"
        if lasted["in local"] < SETTLED or lasted["commanded"] < 2:
            return
        if lasted["tripped"] >= SETTLED or self.latched:
            assert alarm in texts, f"{pump}: nothing says that the panel defies the interlock"
        elif lasted["clear"] >= SETTLED and not self.may_be_latched:
            assert (loop["mode"], self.counts) == ("local", self.panel), f"{pump}: it does not follow the panel"
            assert (alarm in texts) == self.stopped, f"{pump}: the alarm in local is wrong: {texts}"

    def _check_mode(self, loops, texts):
        """Promises 4 and 5."""
        pump, lasted, inner = self.pump, self.lasted, loops[self.pump.inner]
        healthy = min(lasted["clear"], lasted["reachable"], lasted["high"] + lasted["low"], lasted["commanded"])
        if (
            self.mode == "auto"
            and min(healthy, lasted["in remote"], lasted["not overruled"]) >= SETTLED
            and not self.may_be_latched
        ):
            assert loops[pump.outer]["mode"] == pump.automatic, f"{pump}: it is not in auto, with good evidence"
        if lasted["tripped"] >= SETTLED or self.latched:
            assert ".interlock" in " ".join(inner["alarms"]), f"{pump}: a trip has no alarm"
        if self.alarm_owed and lasted["reachable"] >= SETTLED:
            assert f"{pump.name('pump')}.needs_operator" in inner["alarms"] or self.was_tripped, (
                f"{pump}: it stopped in silence"
            )
            self.alarm_owed = False
        if inner["mode"] in ("hold", "safe") and lasted["commanded"] >= SETTLED:
            self.without_control += 1
            alarms = inner["alarms"] or inner["unacknowledged"] or loops[pump.outer]["alarms"]  # it holds the inner one
            assert self.without_control < SETTLED or alarms, f"{pump}: no alarm"
        else:
            self.without_control = 0

    def _check_numbers(self, loop):
        """Promise 6."""
        pump, working = self.pump, loop["working_setpoint"] / self.pump.unit
        if self.lasted["has remote setpoint"] >= SETTLED and loop["requested_mode"] == "cascade" == loop["mode"]:
            self.setpoint = self.remote_setpoint()
        loop = loop | {key: loop[key].replace(pump.automatic, "auto") for key in ("mode", "requested_mode")}
        if self.setpoint is not None:
            assert abs(loop["setpoint"] / pump.unit - self.setpoint) < 1e-9, f"{pump}: the setpoint has changed"
        if loop["mode"] == "auto" and pump.ramp:
            assert self.working is None or abs(working - self.working) < self.ramp_step, f"{pump}: the ramp has jumped"
        self.working = working if loop["mode"] == "auto" and self.in_auto else None  # at first it waits at the PV
        at_limit = pump.kind == "loop" and self.counts in (0, FULL) and loop["mode"] in ("auto", "hold")
        self.in_auto = self.in_auto + (loop["mode"] == "auto") if loop["mode"] in ("auto", "hold") else 0
        long_outage = self.lasted["takes no writes"] >= SETTLED
        if not at_limit or long_outage or self.in_auto < 3 or loop["requested_mode"] != "auto":
            self.integral = None
        elif loop["mode"] == "auto" and None not in (loop["pv"], loop["terms"]["i_term"]):
            error = working - loop["pv"] / pump.unit
            pushing = error if self.counts else -error  # into the limit
            now = loop["terms"]["i_term"] / pump.span, self.counts
            demand = now[0] + loop["terms"]["p_term"] / pump.span
            unwound = abs(demand - (not self.counts)) < 0.1  # a lower gain may cut it back as far as the other limit
            if self.integral and self.integral[1] == self.counts and pushing > 0 and not unwound:
                assert abs(now[0] - self.integral[0]) < 0.25, f"{pump}: the integral has moved at a limit"
            self.integral = now
