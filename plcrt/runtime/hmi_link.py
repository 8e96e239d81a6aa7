"""The control process's end of its socket to one HMI process. Nothing here waits."""

import math
import socket
import time

from plcrt.messages import Decoder, Message

MOST_UNSENT = 2**20  # bytes; past this an HMI process that does not read misses snapshots
_READ_SIZE, _MOST_READS = 2**16, 8


class Link:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.connection = connection
        self.decoder = Decoder()
        self.unsent = bytearray()
        self.setup = b""  # as last sent
        self.revision = 0  # of the retained state, as last sent
        self.checkpoint_at = -math.inf  # of the last one that no lost snapshot has followed
        self.most_unsent = MOST_UNSENT
        self.flowed_at = time.monotonic()
        self.ended = False

    @property
    def has_room(self) -> bool:
        return len(self.unsent) < self.most_unsent

    def receive(self) -> list[Message]:
        messages: list[Message] = []
        try:
            for _ in range(_MOST_READS):
                messages += self.decoder.feed(data := self.connection.recv(_READ_SIZE))
                self.ended = not data
                if len(data) < _READ_SIZE:
                    break
        except OSError as error:
            self.ended = not isinstance(error, BlockingIOError)
        return messages

    def send(self) -> None:
        """As much as the socket takes now."""
        try:
            del self.unsent[: self.connection.send(self.unsent)]
            self.flowed_at = time.monotonic()
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()
