"""Generated sites, as the text of a configuration. Every number in a register is from 0 to 10000."""

from dataclasses import dataclass

import tomli_w

from plcrt.blocks import Block, pin
from tests.promises.oddities import NO_READING, adapt
from tests.promises.stand_ins import Plc

FULL, BAD_COUNTS = 10000, NO_READING
PORTS = {"a": 1, "b": 2}
RAMP = 0.01  # of the range in a second
PARTS = ("level", "level_b", "level_c", "flow", "switch", "status", "in_local", "panel", "remote")
WAVE, ECHO = ("holding", 60), ("holding", 90)  # on device a: an input, and an output that is its slow mean


class Slow(Block):
    """It takes as long as the test says."""

    x: float = pin("Input")
    wait = None

    def compute(self, dt):
        Slow.wait()
        return self.x


@dataclass
class Pump:
    """One output and all that drives it. Its controller fills a tank, to a setpoint of 0.5."""

    number: int
    kind: str  # "loop", "cascade" or "coil"
    safe: float | str
    interlock: str | None  # "switch", "or" with a high level, or the permissive "and"
    latch: bool
    trip_output: float | None
    interlock_on_inner: bool
    votes: bool
    ramp: bool
    hold_time: float  # s
    level_device: str
    switch_device: str
    device: str
    mode: str
    panel: str | None = None  # a local panel, whose value is known from "feedback" or from the "register"
    remote: bool = False  # its setpoint comes from a register
    # These change with edits.
    unit: float = 1.0
    span: float = 1.0
    gain: float = 3.0
    renames: int = 0
    moves: int = 0
    present: bool = True

    def __str__(self):
        return f"pump {self.number}"

    def name(self, part):
        return f"{part}{self.number}_{self.renames}"

    @property
    def outer(self):
        return self.name("tank")

    @property
    def inner(self):
        return self.name("inflow") if self.kind == "cascade" else self.outer

    @property
    def cell(self):
        return "coil" if self.kind == "coil" else "holding", 100 + self.number + 10 * self.moves

    def input_cell(self, part):
        return "holding", 20 * self.number + PARTS.index(part)

    @property
    def automatic(self):
        """The mode of its outer loop while that is in control."""
        return "cascade" if self.remote else "auto"

    @property
    def levels(self):
        return ("level", "level_b", "level_c") if self.votes else ("level",)

    @property
    def registers(self):
        """Of its inner loop."""
        return 100 + 100 * self.number

    def counts(self, value):
        return round(value) if self.kind == "coil" else round(value * FULL)


@dataclass
class Site:
    pumps: list[Pump]
    read_back: bool
    heartbeat: bool
    echo: bool = False
    wave_unit: float = 1.0
    label: int = 0
    transport: str = "tcp"
    oddities: frozenset = frozenset()

    def reads_back(self, pump):
        return pump.device == "a" or self.read_back

    def text(self, plcs):
        devices = {name: {"url": f"tcp://127.0.0.1:{port}"} for name, port in PORTS.items()}
        devices["a"] |= {"heartbeat": "{}:{}".format(*Plc.HEARTBEAT)} if self.heartbeat else {}
        devices["a"] |= {"heartbeat_echo": "{}:{}".format(*Plc.HEARTBEAT_ECHO)} if self.echo else {}
        devices["b"] |= {"read_back": self.read_back}
        document = {"format": 1, "scan": {"period": 0.1}, "history": {"enabled": False}, "devices": devices}
        document |= {
            "inputs": {
                "wave": _point("a", WAVE, self.wave_unit),
                "spare": {"device": "a", "address": f"holding:{Plc.SPARE}", "unit": f"u{self.label}"},
            },
            "outputs": {"echo": _point("a", ECHO, self.wave_unit) | {"safe": "hold", "source": "mean"}},
            "blocks": {
                "mean": {"type": "low_pass", "x": "wave", "time": 600},
                "slow": {"type": f"{__name__}:Slow", "x": 0.0},
            },
            "loops": {},
        }
        for pump in self.pumps:
            if pump.present:
                _add(pump, document)
        adapt(document, self.transport, self.oddities, plcs)
        return tomli_w.dumps(document)


def _point(device, cell, top):
    return {"device": device, "address": "{}:{}".format(*cell), "raw": [0, FULL], "range": [0.0, top]}


def _add(pump, document):
    inputs, blocks, loops, name, unit = document["inputs"], document["blocks"], document["loops"], pump.name, pump.unit
    for part in pump.levels:
        inputs[name(part)] = _point(pump.level_device, pump.input_cell(part), unit)
    level = name("vote" if pump.votes else "level")
    if pump.votes:
        blocks[level] = {"type": "mid", "inputs": [name(part) for part in pump.levels], "min_good": 2}
    blocks[name("high")] = {"type": "compare", "x": level, "side": "above", "threshold": 0.9 * unit}
    blocks[name("room")] = {"type": "not", "x": name("high")}
    if pump.kind == "coil":
        coil = {
            "device": pump.device,
            "address": f"coil:{pump.cell[1]}",
            "source": name("room"),
            "hold": pump.hold_time,
        }
        document["outputs"][name("pump")] = coil | {"safe": pump.safe}
        return
    safe = pump.safe if pump.safe == "hold" else pump.safe * pump.span
    document["outputs"][name("pump")] = _point(pump.device, pump.cell, pump.span) | {"safe": safe}
    common = {"tuning": True, "on_bad_pv": {"hold": pump.hold_time}}
    loops[pump.outer] = common | {"pv": level, "out": name("pump"), "mode": pump.mode, "setpoint": 0.5 * unit}
    loops[pump.outer] |= {"setpoint_limits": [0.0, unit], "controller": {"type": "pi", "ti": 5.0}}
    loops[pump.outer]["controller"]["kc"] = pump.gain * pump.span / unit
    loops[pump.outer] |= {"setpoint_ramp": RAMP * unit} if pump.ramp else {}
    if pump.kind == "cascade":
        inputs[name("flow")] = _point(pump.device, pump.input_cell("flow"), pump.span)
        loops[pump.outer] |= {"out": pump.inner, "mode": "auto"}
        loops[pump.inner] = common | {"pv": name("flow"), "out": name("pump"), "setpoint": 0.6 * pump.span}
        loops[pump.inner] |= {"mode": "cascade" if pump.mode == "auto" else "manual"}
        loops[pump.inner] |= {"controller": {"type": "pi", "kc": 0.2, "ti": 0.5}}
    loops[pump.inner]["registers"] = pump.registers
    if pump.interlock:
        _add_interlock(pump, document)
    if pump.remote:
        inputs[name("remote")] = _point(pump.level_device, pump.input_cell("remote"), unit)
        loops[pump.outer]["setpoint_from"] = name("remote")
        loops[pump.outer]["mode"] = loops[pump.outer]["mode"].replace("auto", "cascade")
    if pump.panel:
        inputs[name("in_local")] = {"device": pump.device, "address": "{}:{}".format(*pump.input_cell("in_local"))}
        inputs[name("panel")] = _point(pump.device, pump.input_cell("panel"), pump.span)
        feedback = {"output": name("panel")} if pump.panel == "feedback" else {}
        loops[pump.outer]["local"] = {"when": name("in_local")} | feedback


def _add_interlock(pump, document):
    name, blocks = pump.name, document["blocks"]
    address, status = ("{}:{}".format(*pump.input_cell(part)) for part in ("switch", "status"))
    document["inputs"][name("switch")] = {"device": pump.switch_device, "address": address, "status": status}
    blocks[name("either")] = {"type": "or", "inputs": [name("high"), name("switch")]}
    blocks[name("clear")] = {"type": "not", "x": name("switch")}
    blocks[name("permit")] = {"type": "and", "inputs": [name("room"), name("clear")]}
    wiring = {"switch": {"when": name("switch")}, "or": {"when": name("either")}, "and": {"unless": name("permit")}}
    interlock = wiring[pump.interlock] | {"latch": pump.latch}
    interlock |= {} if pump.trip_output is None else {"output": pump.trip_output * pump.span}
    document["loops"][pump.inner if pump.interlock_on_inner else pump.outer]["interlock"] = interlock


def _any_pump(random, number):
    def one_of(*choices):
        return random.choice(choices)

    kind = one_of("loop", "cascade", "loop", "cascade", "coil")
    return Pump(
        number=number,
        kind=kind,
        safe=one_of(0.0, "hold") if kind == "coil" else one_of(0.0, 0.0, 0.2, 1.0, "hold", "hold"),
        interlock=None if kind == "coil" else one_of("or", "or", "and", "and", "switch", None),
        latch=one_of(True, True, False),
        trip_output=one_of(None, None, 0.0, 0.3),
        interlock_on_inner=one_of(False, False, True),
        votes=one_of(False, False, True),
        ramp=one_of(False, True),
        hold_time=one_of(300.0, 300.0, 1.0),
        level_device=one_of("a", "b"),
        switch_device=one_of("a", "b"),
        device=one_of("a", "b"),
        mode=one_of("auto", "manual"),
        panel=None if kind == "coil" else one_of(None, "feedback", "feedback", "register"),
        remote=kind != "coil" and one_of(False, False, True),
    )


def any_site(random):
    site = Site([_any_pump(random, number) for number in (0, 1)], random.random() < 0.35, random.random() < 0.7)
    site.echo = site.heartbeat and random.random() < 0.6
    for pump in site.pumps:
        if pump.panel and not site.reads_back(pump):
            pump.panel = "feedback"
    return site
