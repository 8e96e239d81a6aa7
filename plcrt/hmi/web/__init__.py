"""The operator's page, its JSON API and the metrics."""

import socket
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plcrt.hmi.live_view import LiveView


async def serve_web(live: "LiveView", listener: socket.socket, state_dir: Path) -> None:
    """Returns once it is serving."""
    from plcrt.hmi.web.app import make_app  # heavy, and `password` is used without them
    from plcrt.hmi.web.server import WebServer

    WebServer(live, make_app(live, state_dir)).start(listener)
