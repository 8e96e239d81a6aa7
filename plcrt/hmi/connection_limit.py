"""Which connections to drop when there are too many."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

_MOST_STRANGERS = 128


@dataclass(eq=False)
class Client:
    host: str
    drop: Callable[[], None]


class Crowd:
    """A newcomer is never turned away, and a flood of them cannot push out a long-standing client.

    A connection is a stranger until it has sent a whole request; strangers only displace one another. Among
    the others, room is made at the cost of the latest arrival from the host that holds the most.
    """

    def __init__(self) -> None:
        self._strangers: dict[Client, None] = {}
        self._known: dict[Client, None] = {}

    def arrive(self, client: Client) -> None:
        if len(self._strangers) >= _MOST_STRANGERS:
            self._evict(_of_busiest_hosts(self._strangers)[0])
        self._strangers[client] = None

    def recognise(self, client: Client, most: int) -> None:
        if client in self._strangers:
            del self._strangers[client]
            while len(self._known) >= most:
                self._evict(_of_busiest_hosts(self._known)[-1])
            self._known[client] = None

    def leave(self, client: Client) -> None:
        self._strangers.pop(client, None)
        self._known.pop(client, None)

    def _evict(self, client: Client) -> None:
        self.leave(client)
        client.drop()


def _of_busiest_hosts(clients: dict[Client, None]) -> list[Client]:
    held = Counter(client.host for client in clients)
    most = max(held.values())
    return [client for client in clients if held[client.host] == most]
