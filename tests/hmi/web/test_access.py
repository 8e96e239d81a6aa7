import time
from types import SimpleNamespace

import pytest
from structlog.testing import capture_logs

from plcrt.hmi.console import Console
from plcrt.hmi.web import access
from plcrt.storage import password
from plcrt.support.failure import BadInput, Failure
from plcrt.support.local_server import Caller
from tests.hmi.web.client import PASSWORD

TANK, RAISE = "/api/loops/tank", {"setpoint": 0.8}


@pytest.fixture
def clock(monkeypatch):
    """Stands still until the test moves it."""
    clock = SimpleNamespace(now=float(int(time.monotonic())), monotonic=lambda: clock.now)
    monkeypatch.setattr(access, "time", clock)
    return clock


def test_without_a_password_the_page_is_read_only(page):
    site = page(with_password=False)
    client = site.client()
    assert client.get("/api/status").json["access"] == {"password_set": False, "logged_in": False}
    for reply in (client.log_in(""), client.post(TANK, RAISE), client.post("/api/alarms", {"acknowledge": "all"})):
        assert (reply.status, "plcrt password" in reply.json["error"]) == (403, True)
    assert not site.orders


def test_a_write_needs_a_session_that_has_not_ended(page, clock):
    site = page()
    client = site.client()
    assert [client.post(TANK, RAISE).status, client.log_in("wrong horse").status] == [401, 401]
    cookie = client.log_in().headers["Set-Cookie"]
    assert {"HttpOnly", "SameSite=strict", "Max-Age=43200"} <= set(cookie.split("; "))
    assert client.get("/api/status").json["access"]["logged_in"]
    assert not site.client().get("/api/status").json["access"]["logged_in"]
    assert client.post("/api/logout", {}).status == 200
    assert client.post(TANK, RAISE, {"Cookie": cookie.partition(";")[0]}).status == 401
    client.log_in()
    clock.now += access.SESSION_LIFE - 1
    assert client.post(TANK, RAISE).status == 200
    clock.now += 2
    assert client.post(TANK, RAISE).status == 401
    assert len(site.orders) == 1


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Content-Type": "text/plain"}, 400),
    ],
    ids=str,
)
def test_what_another_site_could_send_is_refused_and_audited(page, headers, status):
    site = page()
    client = site.operator()
    with capture_logs() as logs:
        assert client.post(TANK, RAISE, headers).status == status
        assert client.post("/api/login", {"password": PASSWORD}, headers).status == status
    assert [(entry["event"], entry["who"]) for entry in logs] == [("command refused", "web 127.0.0.1")] * 2
    assert not site.orders
    assert client.post(TANK, RAISE, {"Origin": f"http://127.0.0.1:{site.port}"}).status == 200


def test_only_our_own_host_names_pass_on_any_route(page):
    client = page({"operator.web_hosts": ["Tank.Example"]}).client()
    for host in ("localhost", "LOCALHOST:80", "[::1]:8080", "192.0.2.7", "tank.example:8080", "tank.example."):
        assert client.get("/health", {"Host": host}).status == 200, host
    for host in ("", "other.example", "127.0.0.1.other.example", "localhost@other.example", "a.tank.example", "[x"):
        for path in ("/", "/health", "/metrics", "/api/status", "/static/plotly.min.js"):
            assert client.get(path, {"Host": host}).status == 403, host


def test_a_guesser_is_slowed_and_locks_nobody_out(page, clock):
    site = page()
    operator, guesser = site.operator(), site.client()
    assert [guesser.log_in("wrong horse").status for _ in range(6)] == [401] * 5 + [429]
    assert guesser.log_in().headers["Retry-After"] == "10"
    assert {guesser.post(TANK, RAISE).status for _ in range(40)} == {401}
    assert operator.post(TANK, RAISE).status == 200
    assert site.client(source="127.0.0.2").log_in().status == 200
    clock.now += 10
    assert guesser.log_in().status == 200


def test_commands_are_limited_for_each_session(page, clock):
    site = page()
    client = site.operator()
    statuses = [client.post(TANK, RAISE).status for _ in range(33)]
    assert (set(statuses[:29]), set(statuses[31:])) == ({200}, {429})
    assert site.operator().post(TANK, RAISE).status == 200
    clock.now += 1
    assert client.post(TANK, RAISE).status == 200


def test_a_change_of_password_ends_the_sessions_and_is_for_the_owner_only(page):
    site = page()
    client, console = site.operator(), Console(site.gate)
    console.password = site.password
    request = {"password": password.hashed("battery staple").render()}
    with pytest.raises(Failure, match="sudo"):
        site.runner.run(console.handle(request, Caller("guest", False)))
    with pytest.raises(BadInput, match="leave out --state-dir"):
        site.runner.run(console.handle(request | {"state_dir": "/elsewhere"}, Caller("root", True)))
    assert client.post(TANK, RAISE).status == 200
    site.runner.run(console.handle(request, Caller("root", True)))
    assert [client.post(TANK, RAISE).status, client.log_in().status] == [401, 401]
    assert client.log_in("battery staple").status == 200
