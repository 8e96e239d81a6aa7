"""The operator's page, its JSON API and the metrics."""

import socket

from plcrt.hmi.command_gate import CommandGate
from plcrt.hmi.web.app import make_app
from plcrt.hmi.web.server import WebServer
from plcrt.storage.password import PasswordStore


async def serve_web(gate: CommandGate, listener: socket.socket, password: PasswordStore) -> None:
    """Returns once it is serving."""
    WebServer(gate.live, make_app(gate, password)).start(listener)
