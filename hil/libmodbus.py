"""A libmodbus server in the place of a Stack's plant."""

import mmap
import subprocess
from pathlib import Path

from tests.programs import need, unavailable

_SIZE = 65536


def compile_c(source, folder):
    flags = subprocess.run([need("pkg-config"), "--cflags", "--libs", "libmodbus"], capture_output=True, text=True)
    if flags.returncode:
        unavailable("libmodbus-dev is not installed")
    program = folder / source.stem
    subprocess.run(
        [need("gcc"), "-O2", "-Wall", "-o", program, source, *flags.stdout.split(), "-lutil", "-lm"], check=True
    )
    return program


class Libmodbus:
    """Serves unit 1 on TCP or RTU. `tables` is its live memory, by table name and zero-based address."""

    def __init__(self, site, device="plc"):
        path, place = site.folder / f"{device}.memory", site.places[device]
        with path.open("w+b") as file:
            file.truncate(6 * _SIZE)
            memory = memoryview(mmap.mmap(file.fileno(), 0))
        words, bits = memory[: 4 * _SIZE].cast("H"), memory[4 * _SIZE :]
        self.tables = {"holding": words[:_SIZE], "input": words[_SIZE:], "coil": bits[:_SIZE], "discrete": bits[_SIZE:]}
        program = compile_c(Path(__file__).with_name("libmodbus_server.c"), site.folder)
        command = [program, path, "rtu" if isinstance(place, str) else "tcp", place]
        self.process = site.add_process(f"libmodbus-{device}", command, lambda: self.process.log("ready"))

    def put(self, table, address, words):
        for offset, word in enumerate(words, address):
            self.tables[table][offset] = word

    def get(self, table, address, count):
        return self.tables[table][address : address + count].tolist()

    def writes(self):
        """The function, address and count of each write so far."""
        requests = self.process.log("request")
        return [(entry["function"], entry["address"], entry["count"]) for entry in requests if entry["function"] > 4]
