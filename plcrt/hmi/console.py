"""What the commands talk to that look at or command a running instance."""

from pathlib import Path

from plcrt.engine.commands import SITE, Refused
from plcrt.hmi import report
from plcrt.hmi.live_view import LiveView
from plcrt.hmi.requests import alarm_command, loop_command, loop_named
from plcrt.hmi.step_tests import StepTests
from plcrt.storage.password import parse
from plcrt.support.failure import BadInput, Failure
from plcrt.support.local import JsonObject
from plcrt.support.local_server import Caller


class Console:
    def __init__(self, live: LiveView) -> None:
        self.live = live
        self.step_tests = StepTests(live)

    async def handle(self, request: JsonObject, caller: Caller) -> JsonObject:
        if not request.keys() & {"set", "steptest", "alarms", "password"}:
            return report.status(self.live)
        who = f"command line {caller.user}"
        if not caller.may_write:
            self.live.audit.refused(who, "not allowed")
            raise Failure("only root and the user that plcrt runs as may give commands; try sudo")
        try:
            return await self._command(request, who)
        except BadInput as mistake:  # it never reached the command gate, which records its own refusals
            self.live.audit.refused(who, str(mistake))
            raise
        except Refused as refusal:
            raise Failure(f"refused: {refusal}") from None

    async def _command(self, request: JsonObject, who: str) -> JsonObject:
        live = self.live
        if "password" in request:
            return await self._change_password(request, who)
        if "alarms" in request:
            await live.submit(lambda: [alarm_command(live, request["alarms"])], who)
            return {"alarms": report.alarm_list(live)}
        name = loop_named(live, request.get("loop"))
        if "steptest" in request:
            return await self.step_tests.handle(name, request["steptest"], who)
        await live.submit(lambda: [loop_command(live, name, request["set"])], who)
        return {"loops": {name: report.loop_report(live, name)}}

    async def _change_password(self, request: JsonObject, who: str) -> JsonObject:
        if (store := self.live.password) is None:
            raise Failure("the running instance has no page; set `[operator] web` and reload it first")
        folder = store.folder.resolve()
        if Path(request.get("state_dir") or folder) != folder:
            raise BadInput(f"the running instance keeps its state in {folder}; leave out --state-dir")
        old, new = store.current, None if request["password"] is None else parse(request["password"])
        await store.change(new)
        self.live.audit.accepted(who, SITE, {"password": ("set" if old else "none", "new" if new else "none")})
        return {"state_dir": str(folder)}
