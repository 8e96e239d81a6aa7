"""The operators' listening sockets. The control process owns them, so clients queue while the HMI process restarts."""

import contextlib
import socket
from collections.abc import Mapping

from plcrt.config import Site
from plcrt.fieldbus.url import Endpoint
from plcrt.support.listening import listen

Listeners = Mapping[tuple[str, Endpoint | None], socket.socket]  # by purpose and address


def bind_listeners(site: Site, bound: Listeners) -> Listeners:
    """Those of `bound` that are still wanted, and the missing ones. Raises Failure, and then leaves none open."""
    listeners = {key: listener for key, listener in bound.items() if key[1] is None}
    with contextlib.ExitStack() as undo:
        for purpose, endpoint in site.document.operator.listeners().items():
            listeners[purpose, endpoint] = bound.get((purpose, endpoint)) or undo.enter_context(
                listen(endpoint.host, endpoint.port, f"operator.{purpose}")
            )
        undo.pop_all()
    return listeners
