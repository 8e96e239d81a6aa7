"""A generated site and a history of all that can happen to it, judged after every scan by `model`."""

from collections import Counter

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from tests.promises.edge_box import EdgeBox
from tests.promises.model import DOWN, SENT, SETTLED, PumpModel
from tests.promises.sites import BAD_COUNTS, ECHO, FULL, PORTS, WAVE, Slow, sites
from tests.promises.stand_ins import Plc

GARBAGE = 32767
EDITS = ("rename", "unit", "span", "gain", "label", "wave unit", "move", "remove")

pumps = st.sampled_from([0, 0, 0, 1])
waits = st.sampled_from([SETTLED + 2, 0, 1, 4, SETTLED + 2, SENT - 5, SENT + SETTLED + 2])
edits = st.sampled_from(EDITS)


class History(RuleBasedStateMachine):
    box = None

    @initialize(site=sites, level=st.sampled_from([1000, 4900]), running=st.booleans())
    def start(self, site, level, running):
        self.site, self.plcs = site, {name: Plc() for name in PORTS}
        self.box = EdgeBox({PORTS[name]: plc for name, plc in self.plcs.items()})
        self.models = [PumpModel(pump, self.plcs) for pump in site.pumps]
        self.left_behind = {}  # by device and cell: the safe counts that an output is owed after leaving the file
        self.answering, self.slow_by, self.wave_read = Counter(), 0.0, 0
        Slow.wait = lambda: self.box.clock.sleep(self.slow_by)
        for plc in self.plcs.values():
            plc.on_write = self.on_write
        self.plcs["a"].cells[WAVE] = 5000
        for model in self.models:
            model.plc.cells[model.pump.cell] = model.pump.counts(0.6 * running)
            self.put_level(model, level)
        self.box.config.write_text(site.text())
        self.box.start()
        self.run(SETTLED)

    def teardown(self):
        if self.box:
            self.box.close()

    @rule(pump=pumps, counts=st.sampled_from([9900, 1000, 4900, 8000]), scans=waits)
    def level_moves(self, pump, counts, scans):
        self.put_level(self.models[pump], counts)
        self.plcs["a"].cells[WAVE] = counts
        self.run(scans)

    @rule(pump=pumps, which=st.integers(0, 2), scans=waits, recovers=st.booleans())
    def transmitter_fails_or_recovers(self, pump, which, scans, recovers):
        model = self.models[pump]
        cells, cell = (
            self.plcs[model.pump.level_device].cells,
            model.pump.input_cell(model.pump.levels[which % len(model.pump.levels)]),
        )
        cells[cell] = model.true_level if cells[cell] == BAD_COUNTS else BAD_COUNTS
        self.run(scans)
        if recovers:
            cells[cell] = model.true_level
            self.run(2)

    @rule(pump=pumps, part=st.sampled_from(["switch", "switch", "status"]), scans=waits, returns=st.booleans())
    def switch_changes(self, pump, part, scans, returns):
        model = self.models[pump]
        for _ in range(1 + returns):
            self.plcs[model.pump.switch_device].cells[model.pump.input_cell(part)] ^= 1
            self.run(scans)

    @rule(pump=pumps, device=st.sampled_from([None, "a", "b"]), fault=st.sampled_from([None, *Plc.FAULTS]), scans=waits)
    def link_changes(self, pump, device, fault, scans):
        pump = self.site.pumps[pump]
        plc = self.plcs[device or pump.device]
        plc.fault, plc.refused = fault, pump.cell
        for model in self.models:
            if model.plc is plc and fault not in DOWN:
                model.lasted["takes no writes"] = 0
        self.run(scans)

    @rule(scans=waits)
    def all_recovers(self, scans):
        self.slow_by = 0.0
        for plc in self.plcs.values():
            plc.fault = None
        for model in self.models:
            self.plcs[model.pump.switch_device].cells[model.pump.input_cell("status")] = 0
            self.put_level(model, model.true_level, mend=True)
        self.run(scans)

    @rule()
    def spare_register_is_refused(self):
        self.plcs["a"].has_spare = False

    @rule(scans=waits)
    def block_gets_slow(self, scans):
        self.slow_by = 0.6
        self.run(scans)

    @rule(pump=pumps)
    def watchdog_acts(self, pump):
        model = self.models[pump]
        if model.pump.present and model.lasted["takes no writes"] >= SETTLED and model.plc.fault in DOWN:
            self.tamper(model, model.safe)

    @precondition(lambda self: self.box.has_ports)
    @rule(pump=pumps, what=st.sampled_from(["stop", "run", "auto", "stop", "auto", "inner auto"]), scans=waits)
    def operator_moves(self, pump, what, scans):
        model, pump = self.models[pump], self.site.pumps[pump]
        if not pump.present:
            return
        if pump.kind == "coil":
            accepted, what = self.box.command({"loop": pump.name("pump"), "set": {"reset": True}}), "auto"
        elif what in ("stop", "run"):
            value = 0.7 if what == "run" else 0.0 if pump.safe == "hold" else pump.safe
            accepted = self.set(pump.inner, mode="manual", output=value * pump.span)
            by_interlock = pump.safe == "hold" and pump.trip_output not in (None, value) and model.was_tripped
            assert accepted or by_interlock or (what == "run" and pump.safe != "hold"), "a stop was refused"
        else:
            what = what if pump.kind == "cascade" else "auto"
            accepted = self.set(pump.inner, mode="cascade" if pump.kind == "cascade" and what == "auto" else "auto")
        if accepted:
            by_hand = what in ("stop", "run")
            model.mode, model.by_hand = ("manual", pump.counts(value)) if by_hand else (what, None)
            model.stopped = what == "stop" or (by_hand and pump.safe == "hold")
            model.moved_in_trip = by_hand and (model.may_be_tripped or model.may_be_latched)
            model.trip_owed = model.alarm_owed = False
            model.lasted["commanded"] = model.lasted["no level"] = 0
            model.disturb()
        self.run(scans)

    @precondition(lambda self: self.box.has_ports)
    @rule(pump=pumps, scans=waits)
    def operator_resets(self, pump, scans):
        model, pump = self.models[pump], self.site.pumps[pump]
        if (
            pump.present
            and pump.kind != "coil"
            and self.set(pump.inner if pump.interlock_on_inner else pump.outer, reset=True)
        ):
            model.latched &= model.lasted["tripped"] >= SETTLED and model.trip() is True
            model.may_be_latched &= model.lasted["clear"] < SETTLED
            model.lasted["commanded"] = 0
        self.run(scans)

    @precondition(lambda self: self.box.has_ports)
    @rule(pump=pumps, setpoint=st.sampled_from([None, 0.8, 0.3]), gain=st.sampled_from([1.0, 8.0]), scans=waits)
    def operator_tunes(self, pump, setpoint, gain, scans):
        model, pump = self.models[pump], self.site.pumps[pump]
        if pump.present and pump.kind != "coil":
            change = {"setpoint": setpoint * pump.unit} if setpoint else {"kc": gain * pump.span / pump.unit}
            assert self.set(pump.outer, **change)
            model.setpoint, model.retuned = setpoint or model.setpoint, True
        self.run(scans)

    @precondition(lambda self: self.box.has_ports)
    @rule(pump=pumps, edit=edits, scans=waits)
    def reload(self, pump, edit, scans):
        self.box.control.scan()  # the scan before the reload still belongs to the old file
        self.box.second.run_what_is_due()
        self.judge(ports=True)
        self.edit(self.models[pump], edit)
        self.box.reload()
        self.box.control.rest()
        self.run(max(scans, 2))

    @rule(
        how=st.sampled_from(["power cut", "stop", "kill"]),
        pump=pumps,
        meanwhile=st.sampled_from([None, "watchdog", "garbage", "watchdog"]),
        damage=st.sampled_from([0, 0, 0, 1, 2]),
        edit=st.none() | edits,
        scans=waits,
    )
    def restart(self, how, pump, meanwhile, damage, edit, scans):
        running = [model for model in self.models if model.by_hand == model.counts != model.safe is not None]
        stored = self.box.has_ports or how == "stop"
        self.end(how)
        model = self.models[pump]
        if edit and stored:
            self.edit(model, edit)
        if meanwhile and model.pump.present and model.pump.kind != "coil":
            self.tamper(model, GARBAGE if meanwhile == "garbage" else model.safe)
        for each in running:
            if (
                each.pump.present
                and each.counts == each.safe
                and each.lasted["reachable"] >= SETTLED <= each.lasted["commanded"]
            ):
                each.by_hand, each.alarm_owed = each.safe, not each.was_tripped
        for name in ("state.json", "state.backup.json")[:damage]:
            self.box.disk.put(name, b'{"format": 1, "crc')
        for each in self.models:
            each.lasted.clear()
            each.disturb()
            if damage == 2:
                self.lose_state(each)
        self.answering.clear()
        self.wave_read = 0
        self.box.clock.sleep(2.0)
        self.box.start()
        self.run(max(scans, 1))

    @rule(scans=waits)
    def second_process_dies_or_returns(self, scans):
        self.box.second.kill() if self.box.has_ports else self.box.second.start()
        self.run(max(scans, 1))

    @precondition(lambda self: self.box.has_ports)
    @rule(scans=waits)
    def scan_stalls(self, scans):
        self.box.stall(3.0)
        assert all(loop["mode"] not in ("auto", "cascade") for loop in self.box.status()["loops"].values())
        self.check_safe("a stall")
        for model in self.models:
            model.lasted["commanded"] = 0
            model.disturb()
        self.run(max(scans, 1))

    def run(self, scans):
        for _ in range(scans):
            for model in self.present():
                model.before_scan()
                model.plc.cells[model.pump.input_cell("flow")] = min(model.counts, FULL)
            self.box.cycle()
            self.judge(ports=self.box.has_ports)

    def judge(self, ports):
        self.answering = Counter({name: self.answering[name] + 1 for name, plc in self.plcs.items() if not plc.fault})
        self.wave_read = self.wave_read + 1 if self.plcs["a"].fault is None else 0
        for (device, cell), counts in self.left_behind.items():
            assert self.answering[device] < SENT or self.plcs[device].cells[cell] == counts, f"{cell} was left running"
        status = self.box.status() if ports else None
        for model in self.present():
            model.before_scan()
            model.after_scan()
            if not status:
                model.disturb()
            else:
                model.check_ports(
                    status, None if model.pump.kind == "coil" else self.box.registers(model.pump.registers, 20)
                )
        for alarm in status["alarms"] if status else ():
            device, _, kind = alarm["name"].partition(".")
            assert not (kind == "lost" and alarm["active"] and self.answering[device] >= SENT), f"{device} is not lost"

    def on_write(self, plc, cell, counts):
        for model in self.present():
            if (model.plc, model.pump.cell) == (plc, cell):
                model.check_write(counts)
        if (plc, cell) == (self.plcs["a"], ECHO) and self.wave_read >= SETTLED:
            assert abs(counts - plc.cells[ECHO]) < 20, "a filter has lost its state"

    def present(self):
        return [model for model in self.models if model.pump.present]

    def set(self, loop, **changes):
        return self.box.command({"loop": loop, "set": changes})

    def put_level(self, model, counts, mend=False):
        cells, model.true_level = self.plcs[model.pump.level_device].cells, counts
        for part in model.pump.levels:
            if mend or cells[model.pump.input_cell(part)] != BAD_COUNTS:
                cells[model.pump.input_cell(part)] = counts

    def tamper(self, model, counts):
        """The PLC changes the register while plcrt cannot see it."""
        if counts is not None:
            model.plc.cells[model.pump.cell] = counts
            model.stopped &= model.safe is not None
            model.disturb()

    def end(self, how):
        self.box.stop() if how == "stop" else self.box.kill()
        if how == "stop":
            self.check_safe("a stop")
            for model in self.models:
                model.trip_owed = False  # the safe value has taken its place
        if how == "power cut":
            self.box.disk.cut_power()

    def check_safe(self, after):
        for model in self.present():
            takes_it = model.plc.fault in (None, "loses replies", "refuses a read-back")
            assert not takes_it or model.safe in (None, model.counts), f"{model.pump}: it is not safe after {after}"

    def lose_state(self, model):
        self.left_behind.clear()
        model.forget()
        if model.pump.present and model.mode != "manual":
            model.mode = "manual" if model.is_off else None

    def edit(self, model, edit):
        pump, site = model.pump, self.site
        if not pump.present:
            pump.present, model.setpoint = True, 0.5
            model.mode = "manual" if model.mode == "manual" or (pump.mode == "manual" and pump.kind != "coil") else None
            model.stopped &= model.safe is not None
            self.left_behind.pop((pump.device, pump.cell), None)
        elif edit in ("move", "remove"):
            if model.safe is not None:
                self.left_behind[pump.device, pump.cell] = model.safe
                self.answering[pump.device] = 0
            pump.moves, pump.present = pump.moves + (edit == "move"), edit == "move"
            if model.mode != "manual" and pump.kind != "coil":
                model.mode = "manual" if pump.mode == "manual" else None
            model.stopped &= model.safe is not None
        else:
            pump.renames += edit == "rename"
            pump.unit = 101.0 - pump.unit if edit == "unit" else pump.unit
            pump.span = 101.0 - pump.span if edit == "span" and pump.kind != "coil" else pump.span
            pump.gain = 9.0 - pump.gain if edit == "gain" else pump.gain
            site.wave_unit = 101.0 - site.wave_unit if edit == "wave unit" else site.wave_unit
            site.label += edit == "label"
            self.box.config.write_text(site.text())
            return
        model.lasted.clear()
        model.trip_owed = model.alarm_owed = False
        model.disturb()
        self.box.config.write_text(site.text())
