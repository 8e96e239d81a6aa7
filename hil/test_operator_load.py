"""The operator port and the console of our own runtime, under clients that misbehave."""

import contextlib
import json
import random
import re
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hil.harness import Stack, wait_until
from hil.process import PATIENCE
from plcrt.support.local import _address
from tests.hmi.bench import floats, frame, read_pdu, write_pdu
from tests.programs import need, unavailable

READ = frame(read_pdu(100, 50))
GOOD_WRITE = frame(write_pdu(100, floats(0.9)))
REFUSED_WRITE = frame(write_pdu(100, floats(9.0)))
PANEL, NUISANCE = "127.0.0.1", "127.0.0.2"
MOST_ROUNDS = 2000


def connect(site, source=PANEL):
    return socket.create_connection(("127.0.0.1", site.operator_port), PATIENCE, (source, 0))


def console(site):
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(_address("run", site.config.resolve()))
    connection.settimeout(PATIENCE)
    return connection


def ask(connection, request):
    connection.sendall(request)
    header = connection.recv(7)
    assert header, "the connection was closed"
    return connection.recv(header[5] - 1)


def read_to_end(connection):
    with contextlib.suppress(ConnectionError):
        while connection.recv(2**16):
            pass


def offer(connection, data):
    """Send what fits, and never read."""
    with contextlib.suppress(BlockingIOError, ConnectionError):
        connection.setblocking(False)
        connection.send(data)
    return connection


def pipeline(site, request):
    with connect(site) as connection:
        connection.sendall(request * 200)
        connection.shutdown(socket.SHUT_WR)
        read_to_end(connection)
    return []


def reset(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()
    return connection


# One round each. It returns the connections that it leaves open.
NUISANCES = {
    "silent connections": lambda site, _: [connect(site) for _ in range(50)],
    "leaked connections": lambda site, _: [offer(connect(site, NUISANCE), READ) for _ in range(50)],
    "resets": lambda site, _: [reset(offer(connect(site, NUISANCE), READ)) for _ in range(50)],
    "reads": lambda site, _: pipeline(site, READ),
    "refused writes": lambda site, _: pipeline(site, REFUSED_WRITE),
    "garbage": lambda site, dice: [offer(connect(site), dice.randbytes(dice.randrange(5000))) for _ in range(50)],
    "partial frames": lambda site, _: [offer(connect(site), GOOD_WRITE[:cut]) for cut in range(len(GOOD_WRITE))],
    "never reading": lambda site, _: [offer(connect(site, NUISANCE), READ * 20000) for _ in range(5)],
    "console: hanging": lambda site, _: [offer(console(site), b'{"set": {"setpoint": 0.9}}') for _ in range(50)],
    "console: oversized": lambda site, _: [offer(console(site), b"[" * 200000) for _ in range(20)],
    "console: garbage": lambda site, dice: [offer(console(site), dice.randbytes(300) + b"\n") for _ in range(50)],
    "console: refusals": lambda site, _: [offer(console(site), b'{"set": {"setpoint": 9}}\n') for _ in range(50)],
}


def misbehave(site, nuisance, scans):
    """Goes on for at least ten rounds and until that many scans are done, with up to 600 connections open."""
    held, dice = [], random.Random(1)
    try:
        for done in range(MOST_ROUNDS):
            held += nuisance(site, dice)
            while len(held) > 600:
                held.pop(0).close()
            if done >= 10 and site.status()["scans"] >= scans:
                break
    finally:
        for connection in held:
            connection.close()


def footprint(pid):
    """Descriptors, and resident MiB."""
    memory = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return len(list(Path(f"/proc/{pid}/fd").iterdir())), int(memory[1]) / 1024


def settings(site):
    return [site.loop()[key] for key in ("setpoint", "requested_mode", "parameters")]


@pytest.mark.parametrize("kind", NUISANCES)
def test_a_nuisance_changes_nothing_locks_nobody_out_and_costs_no_scan(stack, kind):
    site = stack({"devices.plc.timeout": "2s"}).start()
    (hmi,) = site.runtime.children()
    same_setpoint = frame(write_pdu(100, floats(0.5)))
    with connect(site) as old, ThreadPoolExecutor(1) as pool:
        ask(old, READ)
        wait_until(site.record)
        first, before, sizes = site.status(), settings(site), [footprint(hmi)]
        writes, lines = len(site.record("pump")), len(site.runtime.log())
        trouble = pool.submit(misbehave, site, NUISANCES[kind], first["scans"] + 2)

        def is_over():
            assert settings(site) == before
            with connect(site) as new:
                for panel in (new, old):
                    assert ask(panel, READ)[:2] == bytes([3, 100])
                    assert ask(panel, same_setpoint) == same_setpoint[7:12]
            sizes.append(footprint(hmi))
            return trouble.done()

        wait_until(is_over, timeout=120)
        trouble.result()
        last = site.status()
    descriptors, memory = (max(size) - size[0] for size in zip(*sizes, strict=True))
    print(f"{kind}: {descriptors} more descriptors, {memory:.1f} MiB more")
    assert descriptors < 300
    assert memory < 20
    wait_until(lambda: footprint(hmi)[0] <= sizes[0][0], what="the descriptors to be given back")
    assert (site.runtime.children(), last["overruns"]) == ([hmi], first["overruns"])
    assert len(site.record("pump")) - writes >= last["scans"] - first["scans"] - 1  # one may be on its way
    assert site.runtime.log("command") == []
    assert len(site.runtime.log()) - lines <= 45  # 20 refusals a minute, and a minute may turn


def test_idle_stuck_and_deaf_clients_are_dropped(stack):
    site = stack({"operator.idle_timeout": "1s"}).start()
    with connect(site) as idle, connect(site) as stuck, connect(site) as deaf, console(site) as hanging:
        stuck.sendall(GOOD_WRITE[:-1])
        with pytest.raises(ConnectionError):
            for _ in range(1000):
                deaf.sendall(READ * 10000)
        assert [connection.recv(1) for connection in (idle, stuck, hanging)] == [b""] * 3
    assert site.loop()["setpoint"] == 0.5


def test_the_console_names_what_is_wrong_with_a_request(stack):
    site = stack().start()
    for request, cause in [(b" " * 5000, "longer than"), (b"[]", "JSON object"), (b"\xff{", "malformed")]:
        with console(site) as connection:
            connection.sendall(request + b"\n")
            assert cause in json.loads(connection.recv(4096))["error"]


def test_write_from_tells_real_addresses_apart(tmp_path):
    """The addresses exist only in a private network namespace, which has no way out."""
    setup = f"{need('ip')} link set lo up && {need('ip')} address add 192.0.2.1/24 dev lo"
    inside = [need("unshare"), "--map-root-user", "--net", "sh", "-c", setup + ' && exec "$@"', "sh"]
    if (trial := subprocess.run([*inside, "true"], capture_output=True, text=True)).returncode:
        unavailable(f"no private network namespace: {trial.stderr.strip()}")
    command = [*inside, sys.executable, "-m", "hil.test_operator_load", tmp_path]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True)
    assert output.splitlines() == ["192.0.2.200 reads 03 writes 9001 0.5", "192.0.2.7 reads 03 writes 1000 0.9"]


def write_from_each_address(folder):
    with contextlib.closing(Stack(folder, {"operator.write_from": ["192.0.2.0/25"]})) as site:
        site.start()
        for source in ("192.0.2.200", "192.0.2.7"):
            with connect(site, source) as peer:
                read, written = ask(peer, READ)[:1], ask(peer, GOOD_WRITE)[:2]
            print(source, "reads", read.hex(), "writes", written.hex(), site.loop()["setpoint"])


if __name__ == "__main__":
    write_from_each_address(Path(sys.argv[1]))
