"""One loop beside a PLC that runs a program, with the production code on a stand-in wire."""

from itertools import pairwise

from tests.drive import PI
from tests.promises.stand_ins import Plc
from tests.sites import text

LEVEL, ECHO, PUMP, HEARTBEAT, VALVE = (("holding", register) for register in (0, 2, 100, 101, 200))


OFF, RUNNING, FULL = 4000, 10400, 20000  # µA


SITE = PI | {"scan.period": 0.1, "operator": None, "history.enabled": False}  # with this level, 16 µA a scan


LOW = 8267


class CyclicPlc(Plc):
    """Its program runs once in `cycle_time`."""

    HEARTBEAT, HEARTBEAT_ECHO = HEARTBEAT, ECHO

    def __init__(self):
        super().__init__()
        self.echoes, self.cycle_time, self._due, self.step, self.reply_time = True, 0.0, 0.0, 1, 0.0
        self.written, self.requests = [], []
        self.on_write = lambda _, cell, value: cell == PUMP and self.written.append(value)
        self.cells.update({LEVEL: LOW, PUMP: RUNNING})

    def cycle(self):
        self.cells[PUMP] -= self.cells[PUMP] % self.step
        if self.clock.now >= self._due:
            self._due = self.clock.now + self.cycle_time
            super().cycle()

    def answer(self, pdu):
        self.requests.append((pdu[0], int.from_bytes(pdu[1:3])))
        self.clock.sleep(self.reply_time)
        return super().answer(pdu)


def on(transport):
    """The changes that put the PLC on this transport."""
    url = "rtu:///line/5502?baud=115200" if transport == "rtu" else f"{transport}://127.0.0.1:5502"
    return {"devices.plc.url": url}


def start(box, changes=None):
    box.config.write_text(text(SITE | (changes or {})))
    box.start()


def run(box, scans):
    """The modes and the active alarms that were shown."""
    modes, alarms = set(), set()
    for _ in range(scans):
        box.cycle()
        status = box.status()
        modes.add(status["loops"]["tank"]["mode"])
        alarms |= {alarm["name"] for alarm in status["alarms"] if alarm["active"]}
    return modes, alarms


def asked(plc, unit=1, function=None):
    """When each such request was made."""
    return [time for time, to, code in plc.heard if to == unit and function in (None, code)]


def largest_step(values):
    return max(abs(new - old) for old, new in pairwise(values))
