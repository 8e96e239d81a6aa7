"""What the commands talk to that look at or command a running instance."""

from pathlib import Path

from plcrt.engine.commands import SITE, Refused
from plcrt.hmi import report
from plcrt.hmi.live_view import Desk
from plcrt.hmi.requests import alarm_command, loop_command, loop_named
from plcrt.hmi.step_tests import Steptests
from plcrt.storage.password import parse
from plcrt.support.failure import BadInput, Failure
from plcrt.support.local import Message
from plcrt.support.local_server import Caller


class Console:
    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self.steptests = Steptests(desk)

    async def handle(self, request: Message, caller: Caller) -> Message:
        if not request.keys() & {"set", "steptest", "alarms", "password"}:
            return report.status(self.desk)
        who = f"command line {caller.user}"
        if not caller.may_write:
            self.desk.audit.refused(who, "not allowed")
            raise Failure("only root and the user that plcrt runs as may give commands; try sudo")
        try:
            return await self._command(request, who)
        except BadInput as mistake:  # it never reached the desk, which records its own refusals
            self.desk.audit.refused(who, str(mistake))
            raise
        except Refused as refusal:
            raise Failure(f"refused: {refusal}") from None

    async def _command(self, request: Message, who: str) -> Message:
        desk = self.desk
        if "password" in request:
            return await self._change_password(request, who)
        if "alarms" in request:
            await desk.submit(lambda: [alarm_command(desk, request["alarms"])], who)
            return {"alarms": report.alarm_list(desk)}
        name = loop_named(desk, request.get("loop"))
        if "steptest" in request:
            return await self.steptests.handle(name, request["steptest"], who)
        await desk.submit(lambda: [loop_command(desk, name, request["set"])], who)
        return {"loops": {name: report.loop_report(desk, name)}}

    async def _change_password(self, request: Message, who: str) -> Message:
        if (keeper := self.desk.password) is None:
            raise Failure("the running instance has no page; set `[operator] web` and reload it first")
        folder = keeper.folder.resolve()
        if Path(request.get("state_dir") or folder) != folder:
            raise BadInput(f"the running instance keeps its state in {folder}; leave out --state-dir")
        old, new = keeper.current, None if request["password"] is None else parse(request["password"])
        await keeper.change(new)
        self.desk.audit.accepted(who, SITE, {"password": ("set" if old else "none", "new" if new else "none")})
        return {"state_dir": str(folder)}
