"""The routes that tell how things are now."""

import json
import math
import time
import zlib

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from plcrt.config import Site
from plcrt.engine.loop import Loop
from plcrt.hmi import report
from plcrt.hmi.live_view import LiveView
from plcrt.hmi.requests import loop_named
from plcrt.hmi.web.access import Access
from plcrt.messages import RunState, Scan, Snapshot
from plcrt.support.failure import BadInput
from plcrt.support.local import JsonObject

_LONGEST_CACHED = 0.5  # s; a command that came another way shows this soon, however slow the scan


def cookie_name(request: Request) -> str:
    """A browser shares a host's cookies among its ports, and two sites may run on one machine."""
    return f"plcrt-{request.scope['server'][1]}"


def token(request: Request) -> str:
    return request.cookies.get(cookie_name(request), "")


def known_loop(live: LiveView, name: str | None) -> str:
    try:
        return loop_named(live, name and name[:100])
    except BadInput as error:
        raise HTTPException(400 if name is None else 404, str(error)) from None


def is_scanning(live: LiveView) -> bool:
    return live.snapshot.state == RunState.RUNNING and not live.stale


class StatusRoutes:
    def __init__(self, live: LiveView, access: Access) -> None:
        self.live, self.access = live, access
        self._scan: Scan | None = None
        self._described: tuple[Site, str, str] | None = None  # the site, its revision and its JSON
        self._reported: Snapshot | None = None
        self._reported_at = 0.0
        self._whole = ""  # the status of all loops, as JSON
        live.observers.append(self._observe)

    def _observe(self) -> None:
        if self.live.snapshot.scan:
            self._scan = Scan(*self.live.snapshot.scan)

    def forget(self) -> None:
        self._reported = None

    async def site(self, request: Request) -> Response:
        return Response(self._description()[1], media_type="application/json")

    async def status(self, request: Request) -> Response:
        live, name = self.live, request.query_params.get("loop")
        outdated = live.stale or time.monotonic() - self._reported_at > _LONGEST_CACHED
        if name is None and (outdated or self._reported is not live.snapshot):
            self._whole = json.dumps(report.status(live))
            self._reported, self._reported_at = live.snapshot, time.monotonic()
        shared = self._whole if name is None else json.dumps(report.status(live, known_loop(live, name)))
        scan = self._scan
        own = {
            "revision": self._description()[0],
            "time": time.time(),
            "scan": {"lateness_s": scan.lateness if scan else None, "duration_s": scan.duration if scan else None},
            "access": {
                "password_set": self.access.store.current is not None,
                "logged_in": self.access.session(token(request)) is not None,
            },
        }
        return Response(f"{shared[:-1]}, {json.dumps(own)[1:]}", media_type="application/json")  # one object of both

    async def health(self, request: Request) -> Response:
        if not is_scanning(self.live):
            raise HTTPException(503, "the scan is not running")
        return JSONResponse({"state": "running", "scans": self.live.snapshot.scans})

    def _description(self) -> tuple[str, str]:
        live = self.live
        if self._described is None or self._described[0] is not live.site:
            site = {"name": live.site.name, "period_s": live.site.period, "speed": live.speed, "loops": _loops(live)}
            revision = f"{zlib.crc32(json.dumps([site, live.site.text]).encode()):08x}"
            self._described = live.site, revision, json.dumps({"revision": revision} | site)
        return self._described[1:]


def _loops(live: LiveView) -> JsonObject:
    loops = {name: _loop(loop) for name, loop in live.layout.loops.items()}
    for name, spec in live.site.document.alarms.items():
        if spec.loop and spec.signal in (None, loops[spec.loop]["pv_name"]):  # another signal has another scale
            limit = {"name": name, "type": spec.type, "limit": spec.limit, "priority": live.board.alarms[name].priority}
            loops[spec.loop]["limits"].append(limit)
    return loops


def _loop(loop: Loop) -> JsonObject:
    spec, rules, declared = loop.spec, loop.rules, loop.controller.declared("param")
    spans = {"pv_range": rules.pv_range, "setpoint_limits": rules.setpoint_limits, "output_limits": rules.output_limits}
    return {
        "law": spec.controller.type_name,
        "pv_name": spec.pv,
        "out_name": spec.out,
        "pv_unit": rules.pv_unit,
        "output_unit": rules.out_unit,
        **{key: [end if math.isfinite(end) else None for end in span] for key, span in spans.items()},
        "modes": ["manual", "auto", *["cascade"] * rules.has_master],
        "tuning": spec.tuning,
        "latching": bool(spec.interlock and spec.interlock.latch),
        "parameters": [
            {"name": key, "unit": declared[key].unit, "help": declared[key].help} for key in loop.param_slots
        ],
        "limits": [],
    }
