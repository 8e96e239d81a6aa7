"""A PLC that runs what `plcrt plc` prints.

It is wired as a user would wire it: by the addresses and comments in the program, never by the variables' names.
"""

import re
from pathlib import Path

from plcrt.commissioning.plc.program import plc_program
from plcrt.config import parse_site
from tests.commissioning.plc.structured_text import Interpreter, Variable, from_bits, require, to_bits

TARGETS = ("iec", "m241", "m580")
_WIRE = re.compile(r"(to|from|health of|in local, to) (\w+:[\d.]+), ")
_SERVED = re.compile(r"(\w+):(\d+), (?:two registers, (low|high)-first)?")


def _load(source, target):
    if target != "m580":
        return Interpreter(source, target)
    header, *rows = re.search(r"(?ms)^\(\* The variables:\n(.*?) \*\)$", source)[1].split("\n")
    starts = [header.index(title) for title in ("Name", "Type", "Address", "Comment")]
    columns = list(zip(starts, [*starts[1:], None], strict=True))
    table = [
        Variable(*(row[start:end].strip() for start, end in columns))
        for row in rows
        if not row.lstrip().startswith("=====")
    ]
    return Interpreter(f"PROGRAM Section\n{source}END_PROGRAM\n", target, table)


class ProgrammedPlc:
    """Powered up and in RUN, before its first cycle. Channels and registers are in counts, and `now` in seconds.

    `site` is a Site or a configuration's text. `first_cycle_flag` says whether the user of the iec target has
    connected that flag, and `timers_stand_still` that no time passes for a TON in STOP or in a power cut.
    """

    def __init__(self, site, target, device=None, *, first_cycle_flag=True, timers_stand_still=False):
        self.site = parse_site(site, Path("site.toml")) if isinstance(site, str) else site
        self.target, self.source = target, plc_program(self.site, target, device)
        self._first_cycle_flag, self._timers_stand_still = first_cycle_flag, timers_stand_still
        self._program = _load(self.source, target)
        self._wires, self._system, self._located, self._memory = {}, {}, {}, {}
        for variable in self._program.variables.values():
            self._connect(variable)
        self._now = 0
        self.power_up()

    def _connect(self, variable):
        address, note = variable.address, variable.note
        if match := re.fullmatch(r"%M(W?)(\d+)", address):
            require(variable.type in (("INT", "UINT", "WORD") if match[1] else ("BOOL",)), f"{variable} does not fit")
            require(match[1] or self.target == "m580", "only the M580 serves %M as coils")
            self._locate(variable, "holding" if match[1] else "coil", int(match[2]))
        elif self.target == "m580" and address in ("%S0", "%S1", "%S13"):
            self._system[address] = variable
        elif address and "?" not in address:
            require(False, f"{variable.name} is at {address}, which nobody has asked for")
        elif match := _WIRE.match(note):
            require(match.groups() not in self._wires, f"two variables are {match[0]}")
            self._wires[match.groups()] = variable
        elif self.target == "iec" and (match := _SERVED.match(note)):
            shifts = {None: (0,), "low": (0, 16), "high": (16, 0)}[match[3]]
            for offset, shift in enumerate(shifts, int(match[2])):
                self._locate(variable, match[1], offset, shift)
        elif self.target == "iec" and self._first_cycle_flag and "first cycle" in note:
            self._system["any start"] = variable

    def _locate(self, variable, table, offset, shift=0):
        require((table, offset) not in self._located, f"two variables are at {table}:{offset}")
        self._located[table, offset] = variable, shift

    # Modbus, which is served in STOP too. A word is 0 to 65535, and a bit 0 or 1.

    def read(self, offset, count=1, table="holding"):
        return [self._word((str(table), offset + index)) for index in range(count)]

    def _word(self, place):
        if place not in self._located:
            return self._memory.get(place, 0)
        variable, shift = self._located[place]
        return to_bits(variable.value, variable.type) >> shift & 0xFFFF

    def write(self, offset, words, table="holding"):
        assert table in ("holding", "coil")
        merged = {}  # a REAL gets both of its words at once, as a half-written one could be a NaN that Python alters
        for index, word in enumerate(words):
            assert 0 <= word <= 0xFFFF
            place = str(table), offset + index
            self._memory[place] = word
            if place in self._located:
                variable, shift = self._located[place]
                bits = merged.get(variable.name, to_bits(variable.value, variable.type))
                merged[variable.name] = bits & ~(0xFFFF << shift) | word << shift
                variable.value = from_bits(merged[variable.name], variable.type)

    # The terminals, by the point's name.

    def _wire(self, kind, points, name):
        return self._wires[kind, str(points[name].address)]

    def _set(self, variable, value):
        if variable.type not in ("BOOL", "REAL"):
            value = round(value)
        variable.value = from_bits(to_bits(value, variable.type), variable.type)

    def has_channel(self, name):
        document = self.site.document
        kind, points = ("from", document.outputs) if name in document.outputs else ("to", document.inputs)
        return (kind, str(points[name].address)) in self._wires

    def set_channel(self, input_name, counts):
        self._set(self._wire("to", self.site.document.inputs, input_name), counts)

    def set_health(self, input_name, code):
        """0 is sound."""
        self._set(self._wire("health of", self.site.document.inputs, input_name), code)

    def set_panel(self, output_name, counts):
        self._set(self._wire("in local, to", self.site.document.outputs, output_name), counts)

    def channel(self, name):
        """An output's, or else an input's."""
        document = self.site.document
        kind, points = ("from", document.outputs) if name in document.outputs else ("to", document.inputs)
        return self._wire(kind, points, name).value

    # The CPU.

    def cycle(self, now):
        """Does nothing in STOP, where the outputs keep their values."""
        if not self.running:
            return
        now, starts = round(1000 * now), self._starts
        if not (starts and self._timers_stand_still):
            self._program.milliseconds += now - self._now
        self._now, self._starts = now, set()
        self._program.first_cycle = bool(starts)
        for sign, variable in self._system.items():
            variable.value = bool(starts) if sign == "any start" else sign in starts
        self._program.run()

    def stop(self):
        self.running = False

    def run(self):
        if not self.running:
            self._starts.add("%S13")
        self.running = True

    def warm_restart(self):
        """A power cut after which all variables have their values, and the PLC is in RUN or STOP as before."""
        self._starts.add("%S1")

    def power_up(self, keep_registers=True):
        """A cold start into RUN. The field's signals stay as they were set."""
        kept = [variable for (kind, _), variable in self._wires.items() if kind != "from"]
        kept += [variable for variable, _ in self._located.values()] if keep_registers else []
        names = {variable.name for variable in kept}
        for variable in self._program.variables.values():
            if variable.name not in names:
                variable.reset()
        if not keep_registers:
            self._memory.clear()
        self.running, self._starts = True, {"%S0", "%S13"}
