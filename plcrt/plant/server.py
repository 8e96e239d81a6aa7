"""`plcrt plant`: the rig in real time, behind the devices of a configuration."""

import asyncio
import contextlib
import json
import socket
import time
from typing import TextIO

from plcrt.blocks.values import SettingError, number
from plcrt.fieldbus.plan import Plan
from plcrt.plant.plc import Plc
from plcrt.plant.ports import Port
from plcrt.plant.rig import Rig
from plcrt.support.failure import BadInput, Failure
from plcrt.support.local import Message
from plcrt.support.local_server import Caller, serve_locally
from plcrt.support.log import log
from plcrt.support.stopping import stop_signals

_TICK = 0.5  # s. A request advances its own tanks to the instant; this only keeps those steps short.


class PlantServer:
    def __init__(self, rig: Rig, plan: Plan, speed: float, record: TextIO | None, wait: bool = False) -> None:
        """With `wait`, time stands still until the first Modbus request, so that a controller misses no event."""
        self.rig, self.speed, self.record = rig, speed, record
        self._origin = None if wait else time.monotonic()
        self.ports = {url: Port(url) for url in plan}
        for url, devices in plan.items():
            for device in devices:
                plc = self.ports[url].units.setdefault(device.device.unit_id, Plc(rig, self._time_of_request))
                plc.add(device)
                plc.on_drive = self._note

    def clock(self) -> float:
        return 0.0 if self._origin is None else (time.monotonic() - self._origin) * self.speed

    def _time_of_request(self) -> float:
        if self._origin is None:
            self._origin = time.monotonic()
        return self.clock()

    async def run(self, listener: socket.socket) -> None:
        stop = asyncio.Event()
        for number_ in stop_signals():
            asyncio.get_running_loop().add_signal_handler(number_, stop.set)
        with contextlib.ExitStack() as cleanup:
            for port in self.ports.values():
                cleanup.callback(port.close)
                await port.open()
            cleanup.callback((await serve_locally(listener, self._handle)).close)
            log.info("plant is ready", serving=[str(url) for url in self.ports], tanks=len(self.rig.tanks))
            while not stop.is_set():
                self._advance()
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), _TICK)

    def _advance(self) -> None:
        if self._origin is not None:
            self.rig.advance_to(self.clock())

    def _note(self, output: str, value: float) -> None:
        if self.record:
            entry = {"time_s": self.clock(), "output": output, "value": value}
            if tank := self.rig.tank_of_output.get(output):
                self.rig.advance_to(self.clock(), tank)
                entry["level"] = tank.model.out
            self.record.write(json.dumps(entry) + "\n")

    async def _handle(self, request: Message, caller: Caller) -> Message:
        self._advance()
        if changes := request.get("set"):
            if not caller.may_write:
                raise Failure("only root and the user who started the plant may change it")
            try:
                self.rig.change({key: number(value) for key, value in changes.items()})
            except SettingError as error:
                raise BadInput(str(error)) from None
        tanks = {name: tank.quantities() | tank.model.tunables() for name, tank in self.rig.tanks.items()}
        return {"time_s": self.clock(), "tanks": tanks, "outputs": self.rig.commands}
