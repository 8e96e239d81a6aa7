"""All that can happen to a site, one step at a time, judged after every scan by `model`."""

import functools
from collections import Counter

from tests.promises.edge_box import EdgeBox
from tests.promises.model import DOUBT, DOWN, SENT, SETTLED, PumpModel
from tests.promises.oddities import OddPlc, scans_per_step
from tests.promises.sites import BAD_COUNTS, ECHO, FULL, PORTS, WAVE, Slow
from tests.promises.stand_ins import Plc

GARBAGE = 32767


def step(method):
    """It is listed in the report of a history that fails."""

    @functools.wraps(method)
    def noted(self, *args):
        self.told.append(f"  {method.__name__}({', '.join(map(repr, args))})")
        method(self, *args)

    return noted


def step_at_the_ports(method):
    """It is left out while the second process is dead."""
    return lambda self, *args: step(method)(self, *args) if self.box.has_ports else None


class Steps:
    def __init__(self):
        self.box, self.told = None, []

    @step
    def start(self, site, level, running):
        self.site, self.plcs = site, {name: OddPlc(site.oddities) for name in PORTS}
        self.scans_per_step = scans_per_step(site.transport, site.oddities)
        self.box = EdgeBox({PORTS[name]: plc for name, plc in self.plcs.items()})
        self.models = [PumpModel(pump, self.plcs, self.scans_per_step) for pump in site.pumps]
        self.left_behind = {}  # by device and cell: the counts at which an output may stay after leaving the file
        self.answering, self.slow_by, self.wave_read = Counter(), 0.0, 0
        Slow.wait = lambda: self.box.clock.sleep(self.slow_by)
        for plc in self.plcs.values():
            plc.on_write = self.on_write
        self.plcs["a"].cells[WAVE], self.plcs["a"].echoes = 5000, site.echo
        for model in self.models:
            self.plcs[model.pump.level_device].cells[model.pump.input_cell("remote")] = FULL // 2
            model.plc.cells[model.pump.cell] = model.pump.counts(0.6 * running)
            self.put_level(model, level)
        self.box.config.write_text(site.text(self.plcs))
        self.box.start()
        self.run(SETTLED)

    @step
    def wait(self, scans):
        self.run(scans)

    @step
    def level_moves(self, pump, counts):
        self.put_level(self.models[pump], counts)
        self.plcs["a"].cells[WAVE] = counts
        self.models[pump].note_reason_to_move()

    @step
    def transmitter_fails_or_recovers(self, pump, which):
        model = self.models[pump]
        cells, cell = (
            self.plcs[model.pump.level_device].cells,
            model.pump.input_cell(model.pump.levels[which % len(model.pump.levels)]),
        )
        cells[cell] = model.true_level if cells[cell] == BAD_COUNTS else BAD_COUNTS

    @step
    def switch_changes(self, pump, part):
        model = self.models[pump]
        self.plcs[model.pump.switch_device].cells[model.pump.input_cell(part)] ^= 1

    @step
    def link_changes(self, pump, device, fault):
        pump = self.site.pumps[pump]
        plc = self.plcs[device or pump.device]
        if plc.echoes and (fault == Plc.STOP or str(fault).startswith("refuses")):  # a refusal stops the echo too
            self.plc_stops()
            return
        fault = "loses replies" if fault == Plc.STOP else fault  # without an echo, a STOP cannot be noticed
        plc.fault, plc.refused, plc.in_stop, plc.has_refused = fault, pump.cell, False, False
        for model in self.models:
            if model.plc is plc and fault not in DOWN:
                model.lasted["takes no writes"] = 0

    @step
    def all_recovers(self):
        self.slow_by = 0.0
        for model in self.models:
            if model.plc.in_stop:  # what its watchdog did counts as an overrule
                model.lasted["not overruled"] = -DOUBT
        for plc in self.plcs.values():
            plc.fault, plc.in_stop = None, False
        for model in self.models:
            self.plcs[model.pump.switch_device].cells[model.pump.input_cell("status")] = 0
            self.put_level(model, model.true_level, mend=True)
            if self.plcs[model.pump.level_device].cells[model.pump.input_cell("remote")] == BAD_COUNTS:
                self.put_setpoint(model, FULL // 2)

    @step
    def causes_clear(self):
        for number, model in enumerate(self.models):
            self.plcs[model.pump.switch_device].cells[model.pump.input_cell("switch")] = 0
            if model.true_level > 0.9 * FULL:
                self.level_moves(number, 4900)

    @step
    def spare_register_is_refused(self):
        self.plcs["a"].has_spare = False

    @step
    def block_gets_slow(self):
        self.slow_by = 0.6

    @step
    def watchdog_acts(self, pump):
        model = self.models[pump]
        if model.pump.present and model.lasted["takes no writes"] >= SETTLED and model.plc.fault in DOWN:
            self.tamper(model, model.safe)

    @step_at_the_ports
    def operator_moves(self, pump, what):
        model, pump = self.models[pump], self.site.pumps[pump]
        if not pump.present:
            return
        if pump.kind == "coil":
            accepted, what = self.box.command({"loop": pump.name("pump"), "set": {"reset": True}}), "auto"
        elif what in ("stop", "run"):
            value = 0.7 if what == "run" else 0.0 if pump.safe == "hold" else pump.safe
            accepted = self.set(pump.inner, mode="manual", output=value * pump.span)
            by_interlock = pump.safe == "hold" and pump.trip_output not in (None, value) and model.was_tripped
            may_wait = what == "run" and (pump.safe != "hold" or model.panel is not None)
            assert accepted or by_interlock or may_wait, "a stop was refused"
        else:
            what = what if pump.kind == "cascade" else "auto"
            accepted = self.set(
                pump.inner, mode=pump.automatic if pump.kind == "loop" else "cascade" if what == "auto" else "auto"
            )
        if accepted:
            by_hand = what in ("stop", "run")
            model.mode, model.by_hand = ("manual", pump.counts(value)) if by_hand else (what, None)
            model.stopped = what == "stop" or (by_hand and pump.safe == "hold")
            model.moved_in_trip = by_hand and (model.may_be_tripped or model.may_be_latched)
            model.trip_owed = model.alarm_owed = model.was_off = False
            model.starts_from = None
            model.lasted["commanded"] = model.lasted["no level"] = 0
            model.disturb()

    @step_at_the_ports
    def operator_resets(self, pump):
        model, pump = self.models[pump], self.site.pumps[pump]
        if (
            pump.present
            and pump.kind != "coil"
            and self.set(pump.inner if pump.interlock_on_inner else pump.outer, reset=True)
        ):
            model.latched &= model.lasted["tripped"] >= SETTLED and model.trip() is True
            model.may_be_latched &= model.lasted["clear"] < SETTLED
            model.reset_asked = True
            model.lasted["commanded"] = 0

    @step_at_the_ports
    def operator_tunes(self, pump, setpoint, gain):
        model, pump = self.models[pump], self.site.pumps[pump]
        if setpoint:
            model.lasted["overruled"] = 0  # the P term's step is no windup
        if pump.remote and setpoint:
            self.put_setpoint(model, round(setpoint * FULL))
        elif pump.present and pump.kind != "coil":
            change = {"setpoint": setpoint * pump.unit} if setpoint else {"kc": gain * pump.span / pump.unit}
            assert self.set(pump.outer, **change)
            model.setpoint, model.retuned = setpoint or model.setpoint, True

    @step_at_the_ports
    def reload(self, pump, edit):
        self.box.control.scan()  # the scan before the reload still belongs to the old file
        while self.box.control.fieldbus.waits_for_dead_unit:  # and so does each scan for which the reload would wait
            self.box.control.rest()
            self.box.control.scan()
        self.box.second.run_what_is_due()
        self.judge(ports=True)
        self.edit(self.models[pump], edit)
        self.box.reload()
        self.box.control.rest()
        self.run(2)

    @step
    def restart(self, how, pump, meanwhile, damage, edit, clears):
        running = [model for model in self.models if model.by_hand == model.counts != model.safe is not None]
        stored, orderly = self.box.has_ports or how in ("stop", "upgrade"), how in ("stop", "upgrade")
        steady = [
            model for model in self.present() if model.lasted["reachable"] >= SETTLED <= model.lasted["commanded"]
        ]
        self.end(how)
        if clears:
            self.causes_clear()
        model = self.models[pump]
        if edit and stored:
            self.edit(model, edit)
        if how == "upgrade" and meanwhile == "watchdog" and not self.site.reads_back(model.pump):
            meanwhile = None  # plcrt could not see it, and takes a handover to be shorter than the watchdog's time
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
            if each.pump.remote and not orderly:  # it is stored within seconds, not at once
                each.setpoint = None
            exact = damage < 2 and (orderly or (stored and each.by_hand == each.counts))
            each.expect_start(blind=not self.site.reads_back(each.pump), exact=exact)
        self.answering.clear()
        if how == "upgrade" and damage < 2:  # nothing moves, and no filter starts afresh
            for each in self.models:
                is_calm = each in steady and each.is_calm and not (clears or meanwhile or edit)
                each.starts_from = each.counts if is_calm and each.pump.kind != "coil" else None
        if how != "upgrade" or damage or edit:
            self.wave_read = 0
        self.box.clock.sleep(2.0)
        self.box.start()
        self.run(1)

    @step
    def second_process_dies_or_returns(self):
        self.box.second.kill() if self.box.has_ports else self.box.second.start()
        self.run(1)

    @step_at_the_ports
    def scan_stalls(self):
        for model in self.models:
            model.note_reason_to_move()
        self.box.stall(3.0)
        assert all(loop["mode"] not in ("auto", "cascade") for loop in self.box.status()["loops"].values())
        self.check_safe("a stall")
        for model in self.models:
            model.lasted["commanded"] = 0
            model.disturb()
        self.run(1)

    def run(self, scans):
        for _ in range(scans):
            for _ in range(self.scans_per_step):
                for model in self.present():
                    model.before_scan()
                    model.plc.cells[model.pump.input_cell("flow")] = min(model.counts, FULL)
                self.box.cycle()
            self.judge(ports=self.box.has_ports)

    def judge(self, ports):
        self.answering = Counter({name: self.answering[name] + 1 for name, plc in self.plcs.items() if not plc.fault})
        self.wave_read = self.wave_read + 1 if self.plcs["a"].fault is None else 0
        for (device, cell), counts in self.left_behind.items():
            assert self.answering[device] < SENT or self.plcs[device].cells[cell] in counts, f"{cell} was left running"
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

    def put_setpoint(self, model, counts):
        self.plcs[model.pump.level_device].cells[model.pump.input_cell("remote")] = counts
        model.setpoint, model.lasted["has remote setpoint"] = None, 0

    def tamper(self, model, counts):
        """The PLC changes the register while plcrt cannot see it."""
        if counts is not None:
            model.plc.cells[model.pump.cell] = counts
            model.stopped &= model.safe is not None
            model.disturb()

    def end(self, how):
        if how == "upgrade":
            for model in self.present():
                model.before_scan()
        {"stop": self.box.stop, "upgrade": self.box.hand_over}.get(how, self.box.kill)()
        if how == "stop":
            self.check_safe("a stop")
            for model in self.models:
                model.trip_owed = False  # the safe value has taken its place
        if how == "power cut":
            self.box.disk.cut_power()

    def check_safe(self, after):
        for model in self.present():
            takes_it = model.plc.fault in (None, "loses replies", "refuses a read-back")
            takes_it &= model.pump.cell not in model.plc.forced
            is_safe = model.safe is None or model.counts in model.last_counts
            assert is_safe or not takes_it, f"{model.pump}: it is not safe after {after}"

    def lose_state(self, model):
        self.left_behind.clear()
        model.forget()
        if model.pump.present and model.mode != "manual":
            model.mode = "manual" if model.is_off else None

    def edit(self, model, edit):
        pump, site = model.pump, self.site
        if not pump.present:
            pump.present, model.setpoint = True, None if pump.remote else 0.5
            model.mode = "manual" if model.mode == "manual" or (pump.mode == "manual" and pump.kind != "coil") else None
            model.stopped &= model.safe is not None
            self.left_behind.pop((pump.device, pump.cell), None)
        elif edit in ("move", "remove"):
            if model.safe is not None:
                self.left_behind[pump.device, pump.cell] = model.last_counts
                self.answering[pump.device] = 0
            before = model.counts if model.by_hand is None else model.by_hand
            pump.moves, pump.present = pump.moves + (edit == "move"), edit == "move"
            if edit == "move" and model.mode == "manual" and model.safe is not None:  # the safer value wins
                model.by_hand = min(before, model.counts, key=lambda counts: abs(counts - model.safe))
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
            self.box.config.write_text(site.text(self.plcs))
            return
        model.lasted.clear()
        model.trip_owed = model.alarm_owed = False
        model.starts_from = model.written = None
        model.disturb()
        self.box.config.write_text(site.text(self.plcs))
