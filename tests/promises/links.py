"""What lies between plcrt and a stand-in PLC: the framing, and the oddities of real links."""

import struct

from tests.fieldbus.scripted import with_crc

SOCKETS, TRANSPORTS = ("tcp", "rtu+tcp"), ("tcp", "rtu+tcp", "rtu")
PAUSE, IDLE_LIMIT, DEAF_TIME = 0.002, 0.25, 0.5  # s
FOREIGN_FRAME = bytes.fromhex("0001 00ff 0006 01 03 02 270f 00")  # with another protocol id, and no right CRC
LINK_ODDITIES = {  # and where each can occur
    "closes": SOCKETS,
    "forgets": SOCKETS,
    "leading zero": TRANSPORTS,
    "keep-alive": TRANSPORTS,
    "other protocol": TRANSPORTS,
    "pieces": TRANSPORTS,
    "needs a pause": TRANSPORTS,
    "dead neighbour": TRANSPORTS,
    "wrong header": TRANSPORTS,  # in place of each reply that is lost
}


class Connection:
    """`plc` is unit 1. Any other unit is dead unless it is in `plc.neighbours`."""

    def __init__(self, plc, is_rtu, clock):
        self.plc, self.is_rtu, self.clock = plc, is_rtu, clock
        self.arriving = []  # times and bytes; b"" is the end
        self._used_at, self._is_dead = clock.now, False

    @property
    def next_at(self):
        return self.arriving[0][0] if self.arriving else float("inf")

    def read(self):
        if self.next_at > self.clock.now:
            raise BlockingIOError
        data = b""
        while self.next_at <= self.clock.now and self.arriving[0][1]:
            data += self.arriving.pop(0)[1]
        return data

    def write(self, frame):
        plc, now, odd = self.plc, self.clock.now, self.plc.oddities
        if plc.fault == "is switched off":
            raise ConnectionResetError(0, "Connection reset by peer")
        # plcrt cannot serve a TCP gateway that forgets a connection within the silence after a dead unit's request.
        self._is_dead |= "forgets" in odd and now - self._used_at > IDLE_LIMIT + DEAF_TIME * ("dead neighbour" in odd)
        self._used_at = now
        if self._is_dead:
            return
        assert not self.is_rtu or with_crc(frame[:-2]) == frame
        unit, pdu = (frame[0], frame[1:-2]) if self.is_rtu else (frame[6], frame[7:])
        plc.heard.append((now, unit, pdu[0]))
        device = plc if unit == 1 else plc.neighbours.get(unit)
        if device is None and plc.gateway_timeout:
            plc.busy_until = max(plc.busy_until, now) + plc.gateway_timeout
            self._deliver(self._framed(frame, unit, bytes([pdu[0] | 0x80, 11])), plc.busy_until - now)
        elif "dead neighbour" in odd and (device is None or now < plc.deaf_until):  # as libmodbus does
            plc.deaf_until = now + DEAF_TIME
        elif "needs a pause" in odd and now < plc.replied_at + PAUSE:
            pass
        elif device and device.fault != "loses requests" and not device.ignores(pdu):
            reply = device.answer(pdu)
            delay = max(device.busy_until - self.clock.now, 0) + (
                device.delays.pop(0) if device.delays else device.delay
            )
            device.busy_until = self.clock.now + delay  # it answers in order
            if device.fault != "loses replies":
                self._deliver(self._framed(frame, unit, reply), delay)
            elif "wrong header" in odd:
                self._deliver(self._misframed(self._framed(frame, unit, reply[:-1] + b"\x55")), delay)

    def _framed(self, request, unit, reply):
        if self.is_rtu:
            return with_crc(bytes([unit]) + reply)
        return request[:4] + struct.pack(">HB", len(reply) + 1, unit) + reply

    def _misframed(self, frame):
        at = (0, -1)[self.plc.replies % 2] if self.is_rtu else (0, 3, 5, 6)[self.plc.replies % 4]
        changed = bytearray(frame)
        changed[at] ^= 0x40
        return bytes(changed)

    def _deliver(self, frame, delay):
        plc, odd, at = self.plc, self.plc.oddities, self.clock.now + delay
        plc.replies += 1
        frame = FOREIGN_FRAME * ("other protocol" in odd and plc.replies % 13 == 0) + frame
        frame = b"\0" * ("leading zero" in odd) + frame
        if "pieces" in odd and plc.replies % 7 == 0:
            cut = 1 + plc.replies % (len(frame) - 1)
            self.arriving.append((at, frame[:cut]))
            frame, at = frame[cut:], at + 0.016
        self.arriving.append((at, frame))
        plc.replied_at = at
        if "keep-alive" in odd and plc.replies % 11 == 0:
            self.arriving.append((at + 0.03, b"\xff"))
        if "closes" in odd:
            self.arriving.append((at + 0.0002, b""))
            self._is_dead = True
        self.arriving.sort(key=lambda piece: piece[0])
