"""Sites whose devices have two oddities: a PLC that plays them, and the settings that they call for."""

import struct

from tests.promises.links import LINK_ODDITIES, PAUSE, TRANSPORTS
from tests.promises.stand_ins import Plc

LAYOUTS = ("byte swap", "bits", "64 bits", "one register", "coupler", "digital", "slow poll", "on change")
NO_READING = 30000  # counts
_OUTPUTS = {90, *range(100, 300)} - {Plc.HEARTBEAT[1]}  # holding registers
_SWITCHES = {4: 0, 5: 7, 6: 15}  # by register among a pump's twenty, its bit in the register `_PACKED`
_PACKED, _BIT_OUTPUTS, _RUN, _LAMP, _REPORTED, _WIDE = 10, 200, 3, 9, 2048, 1000


def any_oddities(random):
    """A transport, and two oddities that can occur on it and with each other."""
    if random.random() < 0.35:
        return "tcp", frozenset()
    transport = random.choice(TRANSPORTS)
    possible = [*LAYOUTS, *(name for name, where in LINK_ODDITIES.items() if transport in where)]
    while (pair := frozenset(random.sample(possible, 2))) == {"64 bits", "one register"}:
        pass
    return transport, pair


def scans_per_step(transport, oddities):
    """The model counts steps. Where plcrt must wait for the line or for a poll, a step takes several scans."""
    return (
        4 if "dead neighbour" in oddities else 3 if oddities & {"slow poll", "on change"} else 1 + (transport != "tcp")
    )


class OddPlc(Plc):
    """Its cells stay plain. The oddities are in how its registers show them."""

    def __init__(self, oddities):
        super().__init__()
        self.oddities, self.lamps = oddities, set()

    def _answer(self, pdu):
        code, start, count = struct.unpack(">BHH", pdu[:5])
        if code in (1, 15):
            return super()._answer(pdu)
        if "one register" in self.oddities and count > 1:
            return bytes([code | 0x80, 3])
        addresses, order = range(start, start + count), "<" if "byte swap" in self.oddities else ">"
        refusing = self.fault == ("refuses a write" if code > 4 else "refuses a read-back")
        if (refusing and self.refused in map(self._cell, addresses)) or (start == self.SPARE and not self.has_spare):
            return bytes([code | 0x80, 2])
        if code == 3:
            return bytes([code, 2 * count]) + struct.pack(f"{order}{count}H", *map(self._word, addresses))
        for address, word in zip(addresses, struct.unpack(f"{order}{count}H", pdu[6:]), strict=True):
            cell = self._cell(address)
            if cell[0] == "coil":
                assert word & ~(1 << _RUN) == (cell in self.lamps) << _LAMP, "a write has changed another bit"
            value = word >> _RUN & 1 if cell[0] == "coil" else word
            self.on_write(self, cell, value)
            self.cells[cell] = value
        return pdu[:5]

    def _cell(self, address):
        address %= _REPORTED
        return ("coil", address - _BIT_OUTPUTS) if 300 <= address < self.SPARE else ("holding", address)

    def _word(self, address):
        cell = self._cell(address)
        if "coupler" in self.oddities and address in _OUTPUTS:
            return 6000  # an input
        if cell[0] == "coil":
            return bool(self.cells[cell]) << _RUN | (cell in self.lamps) << _LAMP
        if _WIDE <= address < _REPORTED:
            register, part = divmod(address - _WIDE, 4)
            return struct.unpack(">4H", struct.pack(">d", self.cells["holding", register]))[part]
        if address in (_PACKED, 20 + _PACKED):
            return sum(bool(self.cells["holding", address - _PACKED + at]) << bit for at, bit in _SWITCHES.items())
        return self.cells[cell]


def adapt(document, transport, oddities, plcs):
    """Changes the file of a plain site."""
    for name, device in document["devices"].items():
        port = device["url"].rpartition(":")[2]
        device["url"] = f"rtu:///line/{port}?baud=1000000" if transport == "rtu" else f"{transport}://127.0.0.1:{port}"
        device |= {"pause": 1.5 * PAUSE} if "needs a pause" in oddities else {}
        device |= {"timeout": 0.03} if "forgets" in oddities else {}  # so that the scan has time to ask again
        device |= {"byte_swap": True} if "byte swap" in oddities else {}
        device |= {"max_registers": 1} if "one register" in oddities else {}
        device |= {"period": 0.2} if "slow poll" in oddities and name == "b" else {}
    for name, point in document["inputs"].items():
        _adapt_input(name, point, oddities)
    for name, point in list(document["outputs"].items()):
        table, _, offset = point["address"].partition(":")
        point |= {"write": "on_change", "min_interval": 0.2, "deadband": 0} if "on change" in oddities else {}
        if "coupler" in oddities and table == "holding" and document["devices"][point["device"]].get("read_back", True):
            point["read_back"] = f"holding:{int(offset) + _REPORTED}"
        if "bits" in oddities and table == "coil":
            point["address"] = f"holding:{int(offset) + _BIT_OUTPUTS}.{_RUN}"
            if point["safe"] != "hold":
                lamp = {"address": f"holding:{int(offset) + _BIT_OUTPUTS}.{_LAMP}", "safe": 1}
                document["outputs"][f"lamp_{name}"] = {key: point[key] for key in point.keys() - {"source"}} | lamp
                plcs[point["device"]].lamps.add(("coil", int(offset)))
    if "dead neighbour" in oddities:
        document["devices"]["dead"] = {"url": document["devices"]["b"]["url"], "unit_id": 248}
        document["inputs"]["unused"] = {"device": "dead", "address": "holding:0"}


def _adapt_input(name, point, oddities):
    for key in ("address", "status") if "bits" in oddities else ():
        register = int(point.get(key, ":0").partition(":")[2])
        if register < 40 and register % 20 in _SWITCHES:
            point[key] = f"%MW{register - register % 20 + _PACKED}.{_SWITCHES[register % 20]}"
    if name.startswith("level") and "64 bits" in oddities:
        wide = _WIDE + 4 * int(point["address"].partition(":")[2])
        point |= {"address": f"holding:{wide}", "type": "float64", "word_order": "high-first"}
    if name.startswith("level") and "digital" in oddities:
        point |= {"valid": [-point["range"][1], 4 * point["range"][1]], "bad_counts": [NO_READING]}
