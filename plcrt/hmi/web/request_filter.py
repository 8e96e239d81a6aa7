"""What keeps other sites' pages out: the Host check, the rules for a write, and the security headers."""

import ipaddress
import json
import re
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from plcrt.config.schema import Operator
from plcrt.hmi.command_gate import CommandGate

_LARGEST_BODY = 65536  # bytes
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; object-src 'none';"
        " base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def peer(request: Request) -> str:
    return request.client.host if request.client else "unknown"


def who(request: Request) -> str:
    return f"web {peer(request)}"


def is_own_host(header: str, operator: Operator) -> bool:
    """A name that is not ours may be an attacker's, which its owner has pointed at this machine (DNS rebinding)."""
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?", header.lower(), re.ASCII)
    if match is None:
        return False
    name = match[1] or match[2]
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name in ("localhost", operator.web and operator.web.host.lower(), *operator.web_hosts)
    return True


class RequestFilter:
    def __init__(self, app: ASGIApp, gate: CommandGate) -> None:
        self.app, self.gate, self.live = app, gate, gate.live

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request, answer = Request(scope), self.app
        if not is_own_host(host := request.headers.get("host", ""), self.live.operator):
            problem = f"the host name {host[:100]!r} is not in `[operator] web_hosts`"
            if request.method == "POST":
                self.gate.audit.refused(who(request), problem)
            answer = JSONResponse({"error": problem}, 403)
        await answer(scope, receive, send_with_headers)


async def read_write_request(request: Request) -> dict[str, Any]:
    """The JSON object of a POST that no other site's page could have sent."""
    headers = request.headers
    # Either scheme over plain HTTP, where a proxy in front may have ended the TLS.
    own = [f"{scheme}://{headers['host']}".lower() for scheme in ("https", request.scope["scheme"])]
    if headers.get("origin", own[0]).lower() not in own:
        raise HTTPException(403, "the request comes from another site's page")
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(400, "send the header Content-Type: application/json")
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > _LARGEST_BODY:
                raise HTTPException(400, f"the body is longer than {_LARGEST_BODY} bytes", {"Connection": "close"})
        found = json.loads(body or b"{}")
        json.dumps(found, ensure_ascii=False).encode()  # half a surrogate pair could not be stored or shown
    except (ValueError, RecursionError, ClientDisconnect):
        raise HTTPException(400, "the body is not JSON") from None
    if not isinstance(found, dict):
        raise HTTPException(400, "the body must be a JSON object")
    return found
