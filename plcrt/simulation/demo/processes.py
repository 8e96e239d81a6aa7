"""Starts and ends the demo's two processes, on a configuration that can reach nothing but the simulator."""

import contextlib
import copy
import ctypes
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from plcrt.fieldbus.url import Endpoint
from plcrt.simulation.scenario import OVERRIDDEN
from plcrt.simulation.site import SimulatedSite, load_simulated
from plcrt.support.failure import Failure
from plcrt.support.local import Kind, call, listen_locally

_START_TIMEOUT = 30.0  # s
_PR_SET_PDEATHSIG = 1


def demo_site(site: SimulatedSite, scenario: str | None, folder: Path) -> SimulatedSite:
    """The site itself, or a copy if the scenario changes it or an address must move: one busy or beyond loopback."""
    table = copy.deepcopy(site.table)
    if scenario is not None and (played := site.playing(scenario)).table is not site.table:
        own = {key: value for key, value in table["scenarios"][scenario].items() if key not in OVERRIDDEN}
        table = copy.deepcopy(played.table) | {"scenarios": {scenario: own}}
    moved: dict[str, str] = {}
    with contextlib.ExitStack() as held:  # until all are chosen, so that no port is chosen twice
        for name, device in site.document.devices.items():
            url = device.url
            if url.place not in moved:
                line = str(folder / f"line{len(moved)}")
                moved[url.place] = str(_free(url.endpoint, held)) if url.endpoint else line
            # A pseudo-terminal and the simulated gateway have no echo.
            query = f"?baud={url.baud}&parity={url.parity}" if url.baud else ""
            if moved[url.place] != url.place or url.echo:
                table["devices"][name]["url"] = f"{url.scheme}://{moved[url.place]}{query}"
        for purpose, listener in site.document.operator.listeners().items():
            if (free := _free(listener, held)) != listener:
                table["operator"][purpose] = str(free)
    if table == site.table and _is_unclaimed(site.path):
        return site
    return _copy(table, site, folder)


def _copy(table: dict[str, Any], site: SimulatedSite, folder: Path) -> SimulatedSite:
    path = folder / site.path.name
    path.write_text(tomli_w.dumps(table), "utf-8")
    return load_simulated(path)


def _free(wanted: Endpoint, held: contextlib.ExitStack) -> Endpoint:
    if wanted.is_loopback:
        with contextlib.suppress(OSError):
            held.enter_context(socket.create_server((wanted.host, wanted.port)))
            return wanted
    return Endpoint(*held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname())


def _is_unclaimed(path: Path) -> bool:
    try:
        with listen_locally("run", path), listen_locally("plant", path):
            return True
    except Failure:
        return False


@contextlib.contextmanager
def running(
    kind: Kind, site: SimulatedSite, folder: Path, options: list[str], environment: dict[str, str]
) -> Iterator[None]:
    """A `plcrt run` or `plcrt plant` that answers, and is gone afterwards even if the demo is killed."""
    prctl = ctypes.CDLL(None).prctl
    with (folder / f"{kind}.log").open("w") as file:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "plcrt", kind, str(site.path.resolve()), *options],
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            env=environment,
            start_new_session=True,  # Ctrl-C comes to the demo, which ends them in the right order
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
        )
    try:
        _await_answer(kind, site, process, folder)
        yield
    finally:
        process.terminate()
        try:
            process.wait(6)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _await_answer(kind: Kind, site: SimulatedSite, process: subprocess.Popen[bytes], folder: Path) -> None:
    deadline = time.monotonic() + _START_TIMEOUT
    while process.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(Failure):
            call(kind, site.path, {})
            return
        time.sleep(0.02)
    raise Failure(f"`plcrt {kind}` did not start:\n{log_tail(kind, folder)}")


def log_tail(kind: Kind, folder: Path) -> str:
    return "\n".join((folder / f"{kind}.log").read_text(errors="replace").splitlines()[-10:])
