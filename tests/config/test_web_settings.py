import pytest

from plcrt.config import ConfigError
from plcrt.support.failure import BadInput
from tests.hmi.web.client import certificate
from tests.sites import site


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"operator.web": "127.0.0.1:5020"}, "operator.web: is the address of `modbus`"),
        ({"operator.web": "127.0.0.1:5502"}, "operator.web: is the address of the device"),
        ({"operator.web_hosts": "tank"}, "expected a list"),
        ({"operator.web_hosts": ["http://tank"]}, "without scheme or port"),
        ({"operator.web_key": "/etc/web.key"}, "operator.web_certificate: is missing"),
        ({"operator.web_key": "web.key", "operator.web_certificate": "/web.pem"}, "web_key: expected a full path"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(ConfigError, match=message):
        site(changes)


def test_a_page_beyond_loopback_is_told_to_use_tls(tmp_path):
    beyond = {"operator.web": "192.0.2.7:8080"}
    assert "in the clear" in site(beyond).warnings()[0]
    assert site(beyond | certificate(tmp_path)).warnings() == []


@pytest.mark.parametrize(
    ("key", "message"), [("other.key", "not a PEM certificate and its"), ("none", "cannot be read")]
)
def test_a_bad_pair_loads_but_is_reported_and_opens_no_listener(tmp_path, key, message):
    certificate(tmp_path, "other")
    loaded = site(certificate(tmp_path) | {"operator.web_key": str(tmp_path / key)})
    with pytest.raises(BadInput, match=message):
        loaded.document.operator.listeners()
