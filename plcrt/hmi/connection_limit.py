"""Which connections to drop when there are too many."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

_MOST_NEW = 128


@dataclass(eq=False)
class Client:
    host: str
    drop: Callable[[], None]


class ConnectionLimit:
    """A newcomer is never turned away, and a flood of them cannot push out a long-standing client.

    A connection is new until it has sent a whole request; new ones only displace one another. Among
    the others, room is made at the cost of the latest arrival from the host that holds the most.
    """

    def __init__(self) -> None:
        self._new: dict[Client, None] = {}
        self._known: dict[Client, None] = {}

    def arrive(self, client: Client) -> None:
        if len(self._new) >= _MOST_NEW:
            self._evict(_of_busiest_hosts(self._new)[0])
        self._new[client] = None

    def recognise(self, client: Client, most: int) -> None:
        if client in self._new:
            del self._new[client]
            while len(self._known) >= most:
                self._evict(_of_busiest_hosts(self._known)[-1])
            self._known[client] = None

    def leave(self, client: Client) -> None:
        self._new.pop(client, None)
        self._known.pop(client, None)

    def _evict(self, client: Client) -> None:
        self.leave(client)
        client.drop()


def _of_busiest_hosts(clients: dict[Client, None]) -> list[Client]:
    held = Counter(client.host for client in clients)
    most = max(held.values())
    return [client for client in clients if held[client.host] == most]
