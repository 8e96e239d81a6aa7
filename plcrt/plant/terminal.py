"""A pseudo-terminal that stands in for a serial port."""

import asyncio
import contextlib
import fcntl
import os
import termios
import tty
from pathlib import Path

from plcrt.support.failure import BadInput, Failure

_TIOCGEXCL = 0x80045440


def check_path(link: Path) -> None:
    ours = link.is_symlink() and str(link.readlink()).startswith("/dev/pts/")
    if (link.parts[1:2] == ("dev",) and link.parts[2:3] != ("shm",)) or (os.path.lexists(link) and not ours):
        raise BadInput(
            f"the simulated plant will not put its pseudo-terminal at {link};"
            " point the device at a new path such as rtu:///tmp/plcrt-tank"
        )


class Terminal:
    def __init__(self) -> None:
        self.reader = asyncio.StreamReader()
        self._undo = contextlib.ExitStack()
        self._master, self._slave = os.openpty()
        self._undo.callback(os.close, self._slave)  # held open, so that the master end outlives each client
        self._is_open = True
        tty.setraw(self._slave)

    async def open(self, link: Path) -> None:
        transport, _ = await asyncio.get_running_loop().connect_read_pipe(
            lambda: asyncio.StreamReaderProtocol(self.reader), os.fdopen(self._master, "rb", buffering=0)
        )
        self._undo.callback(transport.close)
        try:
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(self._slave))
        except OSError as error:
            raise Failure(f"cannot make the link {link}: {error.strerror}") from None
        self._undo.callback(link.unlink, missing_ok=True)

    def close(self) -> None:
        self._is_open = False
        self._undo.close()

    def send(self, data: bytes) -> None:
        if self._is_open:  # else the descriptor may be another file's by now
            with contextlib.suppress(OSError):  # nobody reads the other end
                os.write(self._master, data)

    def clear_stale_claim(self) -> None:
        """A real port loses TIOCEXCL with its last user. This one is held open, so a killed runtime's would stay.

        A runtime takes the flock before it sets the flag, and loses the flock when it dies.
        """
        with contextlib.suppress(OSError):  # somebody holds the flock
            if self._is_open and any(fcntl.ioctl(self._slave, _TIOCGEXCL, bytes(4))):
                fcntl.flock(self._slave, fcntl.LOCK_EX | fcntl.LOCK_NB)
                try:
                    fcntl.ioctl(self._slave, termios.TIOCNXCL)
                finally:
                    fcntl.flock(self._slave, fcntl.LOCK_UN)
