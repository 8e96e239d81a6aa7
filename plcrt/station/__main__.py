"""The station process. Its arguments are inherited sockets: the link, the console and the Modbus listener."""

import asyncio
import os
import signal
import socket
import sys
from pathlib import Path

from plcrt.config import parse_site
from plcrt.station.console import Console
from plcrt.station.desk import Desk
from plcrt.station.link import Decoder, Setup, Snapshot, encode
from plcrt.station.modbus_server import ModbusServer
from plcrt.support.local_server import serve_locally
from plcrt.support.log import flush_log, log, start_logging


async def serve(link: socket.socket, console: socket.socket, modbus: socket.socket | None = None) -> None:
    """Returns when the control process closes the link, or dies."""
    reader, writer = await asyncio.open_unix_connection(sock=link, limit=2**20)
    decoder, setup, desk = Decoder(), None, None
    servers: list[asyncio.Server] = []
    while data := await reader.read(2**22):
        for letter in decoder.feed(data):
            if isinstance(letter, Setup):
                setup = letter
            elif isinstance(letter, Snapshot) and setup:
                site = parse_site(setup.text, Path(setup.path))
                if desk:
                    desk.configure(site, setup.speed, letter)
                else:
                    desk = Desk(site, setup.speed, letter, lambda order: writer.write(encode(order)))
                setup = None
            elif isinstance(letter, Snapshot) and desk:
                desk.update(letter)
        if desk and not servers:
            servers.append(await serve_locally(console, Console(desk).handle))
            if modbus:
                servers.append(await ModbusServer(desk).start(modbus))


def main() -> None:
    for number in (signal.SIGINT, signal.SIGHUP):  # those are for the control process, which ends this one
        signal.signal(number, signal.SIG_IGN)
    start_logging()
    status = 0
    try:
        asyncio.new_event_loop().run_until_complete(serve(*(socket.socket(fileno=int(fd)) for fd in sys.argv[1:])))
    except ConnectionError:
        pass
    except Exception:
        log.error("the station failed", exc_info=True)
        status = 1
    flush_log()
    os._exit(status)  # without waiting for clients, or for a thread that is stuck on a disk


main()
