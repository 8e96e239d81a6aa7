"""What each oddity puts on the wire. Without this, one that did nothing would pass as ridden through."""

import asyncio
import functools
from types import SimpleNamespace

import pytest

from plcrt.fieldbus.serving import tcp_frame
from plcrt.plant import responder
from plcrt.plant.faults import Fault
from plcrt.plant.responder import Client, Responder
from tests.plant.test_plc import plc

READ, READ_TWO, WRITE = "03 0000 0001", "03 0000 0002", "06 0064 2ee0"
REPLY = "0007 0000 0005 01 03020fa0"


class Bench:
    """A device with a fault, on a clock of its own. Every reply is framed for Modbus TCP."""

    def __init__(self, kind, monkeypatch):
        self.now, self.sent = 100.0, []
        monkeypatch.setattr(responder, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.responder, self.client = Responder(True, lambda: None), Client(self._note)
        self.responder.units[1] = self.plc = plc({})
        self.plc.rig.faults.inject(Fault("plc", kind), 0.0)

    def _note(self, data, delay=0):
        self.sent.append((delay, data.hex()))

    def ask(self, pdu=READ, after=0.0, unit=1):
        async def exchange():
            asyncio.get_running_loop().call_later = lambda delay, _, data: self._note(data, delay)
            await self.responder.respond(self.client, unit, bytes.fromhex(pdu), functools.partial(tcp_frame, 7))

        self.now, self.sent = self.now + after, []
        asyncio.run(exchange())
        return self.sent


@pytest.fixture
def device(monkeypatch):
    return functools.partial(Bench, monkeypatch=monkeypatch)


@pytest.mark.parametrize(
    ("kind", "pieces"),
    [
        ("leading_zero", {0: "00" + REPLY}),
        ("keep_alive", {0: REPLY, 0.05: "ff"}),
        ("foreign_frame", {0: "6803036853fe50a116" + REPLY}),
        ("in_pieces", {0: "0007 00", 0.016: "00 0005 01", 0.032: "03020fa0"}),
        ("wrong_transaction", {0: "0000 0000 0005 01 03020fa0"}),
        ("wrong_length", {0: "0007 0000 0004 01 03020fa0"}),
        ("wrong_unit", {0: "0007 0000 0005 02 03020fa0"}),
    ],
)
def test_the_reply(device, kind, pieces):
    assert device(kind).ask() == [(delay, piece.replace(" ", "")) for delay, piece in pieces.items()]


def test_the_connection_is_closed_after_the_reply(device):
    odd = device("closes_connection")
    with pytest.raises(EOFError):
        odd.ask()
    assert odd.sent == [(0, REPLY.replace(" ", ""))]


def test_an_idle_connection_is_forgotten_for_good_and_a_new_one_works(device):
    odd = device("forgets_idle")
    assert [bool(odd.ask(after=idle)) for idle in (0.4, 0.4, 0.6, 0.0)] == [True, True, False, False]
    odd.client = Client(odd.client.send)
    assert odd.ask()


def test_a_request_too_soon_after_a_reply_is_ignored(device):
    odd = device("needs_pause")
    assert [bool(odd.ask(after=gap)) for gap in (0.0, 0.03, 0.02)] == [True, False, True]


def test_it_is_deaf_after_a_request_that_a_neighbour_did_not_answer(device):
    odd = device("goes_deaf")
    assert [bool(odd.ask()), bool(odd.ask(unit=2))] == [True, False]
    assert [bool(odd.ask(after=gap)) for gap in (0.1, 0.35, 0.1)] == [False, False, True]


@pytest.mark.parametrize(("kind", "reads", "pump"), [("ignores_writes", True, 0), ("write_only", False, 0.5)])
def test_only_reads_or_only_writes(device, kind, reads, pump):
    odd = device(kind)
    assert (bool(odd.ask()), bool(odd.ask(WRITE)), odd.plc.rig.commands["pump"]) == (reads, not reads, pump)


def test_two_registers_are_refused(device):
    odd = device("one_register")
    pdus = [odd.ask(pdu)[0][1][14:] for pdu in (READ, READ_TWO, "10 0064 0002 04 2ee0 0001", "01 0000 0002")]
    assert pdus == ["03020fa0", "8303", "9003", "010100"]
