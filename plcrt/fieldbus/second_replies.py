"""After an RTU request has been made twice and answered once, a second reply may still come.

It would pass for the answer to any read of the same size. So such reads wait, until the unit has answered a request of
another kind, because a unit answers in order; or else for a time.
"""

from plcrt.fieldbus.requests import Request

_SHORTEST_WAIT, _LAGS = 1.0, 2.0  # s, and times as long as the first reply may have taken


class Postponed(Exception):
    """The read was not made. The device is not at fault."""


class SecondReplies:
    def __init__(self) -> None:
        self.expected: dict[int, tuple[bytes, float]] = {}  # by unit: how the reply begins, and until when it may come
        self.may_wait_until = 0.0

    def expect(self, unit: int, request: Request, asked_at: float, now: float) -> None:
        if request.is_read:
            self.expected[unit] = request.reply_start, now + max(_SHORTEST_WAIT, _LAGS * (now - asked_at))

    def safe_from(self, unit: int, request: Request, now: float) -> float:
        """When the request may be made. Raises Postponed if the scan cannot wait for that."""
        start, until = self.expected.get(unit, (b"", now))
        if now >= until:
            self.expected.pop(unit, None)
        elif request.reply_start == start:
            if until > self.may_wait_until:
                raise Postponed
            return until
        return now

    def note_reply(self, unit: int, request: Request, reply: bytes) -> None:
        if reply.startswith(request.reply_start):
            self.expected.pop(unit, None)
