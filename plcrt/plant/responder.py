"""What the simulated PLCs of one bus send back for a request, with their faults."""

import asyncio
import math
import time
from collections.abc import Callable

from plcrt.fieldbus.serving import BUSY, ILLEGAL_VALUE, NO_ANSWER, answer, exception_pdu
from plcrt.plant.faults import BUS_FAULTS
from plcrt.plant.oddities import IDLE_LIMIT, ODDITIES, SOUND, Heard, Oddity
from plcrt.plant.plc import FUNCTIONS, Plc

Framer = Callable[[int, bytes], bytes]  # from a unit id and a PDU


class Client:
    """One connection, or the serial line."""

    def __init__(self, send: Callable[[bytes], None]) -> None:
        self.send = send
        self.asked_at, self.is_forgotten = time.monotonic(), False


class Responder:
    def __init__(self, is_rtu: bool, on_request: Callable[[], None]) -> None:
        self.units: dict[int, Plc] = {}
        self._no_such_unit, self._on_request = "silent" if is_rtu else "unreachable", on_request
        self._replied_at = -math.inf
        self._unanswered_at: dict[int, float] = {}  # by unit

    def bus_fault(self) -> str:
        return next((kind for plc in self.units.values() if (kind := plc.fault()[0]) in BUS_FAULTS), "")

    async def respond(self, client: Client, unit: int, pdu: bytes, frame: Framer) -> None:
        """Raises EOFError to have the connection closed, and ConnectionResetError to have it reset."""
        self._on_request()
        plc, now = self.units.get(unit), time.monotonic()
        kind, delay = plc.fault() if plc else (self._no_such_unit, 0.0)
        if plc and plc.rig.faults.of_device:
            kind = self.bus_fault() or kind
        oddity = ODDITIES.get(kind, SOUND)
        client.is_forgotten |= oddity.forgets and now - client.asked_at > IDLE_LIMIT
        client.asked_at = now
        if client.is_forgotten:
            return
        if delay:
            await asyncio.sleep(delay)
        if kind == "resetting":
            raise ConnectionResetError
        is_silent = kind in ("silent", "absent", "refusing") or (kind and oddity.ignores(self._heard(unit, pdu, now)))
        if is_silent or kind == "unreachable":
            self._unanswered_at[unit] = now
        if is_silent:
            return
        if code := {"busy": BUSY, "unreachable": NO_ANSWER}.get(kind, ILLEGAL_VALUE * oddity.refuses(pdu)):
            reply = frame(unit, exception_pdu(pdu, code))
        else:
            reply = frame(oddity.answers_as(unit), await answer(pdu, self.units[unit], FUNCTIONS))
        if kind == "garbled":  # Modbus TCP has no checksum, so a flipped bit shows only in the header
            reply = reply[:2] + bytes([reply[2] ^ 1]) + reply[3:]
        self._send(client, reply, oddity)

    def _heard(self, unit: int, pdu: bytes, now: float) -> Heard:
        unanswered_at = max((at for other, at in self._unanswered_at.items() if other != unit), default=-math.inf)
        return Heard(pdu, now - self._replied_at, now - unanswered_at)

    def _send(self, client: Client, reply: bytes, oddity: Oddity) -> None:
        self._replied_at = time.monotonic()
        for delay, piece in oddity.sends(reply):
            if delay:
                asyncio.get_running_loop().call_later(delay, client.send, piece)
            else:
                client.send(piece)
        if oddity.closes:
            raise EOFError
