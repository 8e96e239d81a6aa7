"""Where a device is: a TCP endpoint or a serial line."""

import ipaddress
import urllib.parse
from dataclasses import dataclass

from plcrt.settings.values import SettingError, describe, suggest

_FORMS = 'write it like "tcp://127.0.0.1:502", "rtu+tcp://HOST:PORT" or "rtu:///dev/serial/by-id/NAME?baud=9600"'
_SCHEMES = ("tcp", "rtu", "rtu+tcp")
_CHOICES = {"parity": ("N", "E", "O"), "stop_bits": ("1", "2"), "echo": ("TRUE", "FALSE")}


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_numeric(self) -> bool:
        return ":" in self.host or self.host.replace(".", "").isdecimal()

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False


@dataclass(frozen=True)
class Url:
    """Devices with equal URLs share a bus."""

    scheme: str
    endpoint: Endpoint | None = None
    path: str = ""
    baud: int = 0  # 0 where unknown: on TCP, and behind a gateway unless given
    parity: str = "E"
    stop_bits: int = 1
    echo: bool = False  # the adapter hears its own requests

    def __str__(self) -> str:
        if self.endpoint:
            return f"{self.scheme}://{self.endpoint}"
        return f"rtu://{self.path}?baud={self.baud}&parity={self.parity}"

    @property
    def place(self) -> str:
        return str(self.endpoint or self.path)

    @property
    def is_rtu(self) -> bool:
        return self.scheme != "tcp"

    @property
    def character_time(self) -> float:
        bits = 1 + 8 + (self.parity != "N") + self.stop_bits
        return bits / self.baud if self.baud else 0.0

    @property
    def frame_gap(self) -> float:
        """The silence between RTU frames: 3.5 characters, and 1.75 ms above 19200 baud."""
        return max(3.5 * self.character_time, 0.00175) if self.baud else 0.0

    def wire_time(self, request_pdu: int, reply_pdu: int) -> float:
        """One exchange on a serial line; each frame adds a unit id and a CRC to its PDU."""
        return (request_pdu + reply_pdu + 6) * self.character_time + 2 * self.frame_gap


def parse_endpoint(value: object, default_port: int | None = None) -> Endpoint:
    try:
        parts = urllib.parse.urlsplit(f"//{value}".strip())
        host, port = parts.hostname, default_port if parts.port is None else parts.port
        if host and port and not (parts.path or parts.query or parts.username or " " in host):
            host.encode("idna")
            return Endpoint("127.0.0.1" if host == "localhost" else host, port)
    except ValueError:
        pass
    raise SettingError(f'{describe(value)} is not a host and a port from 1 to 65535, like "127.0.0.1:5020"')


def parse_url(value: object) -> Url:
    if not isinstance(value, str) or "://" not in value or not value.isprintable():
        raise SettingError(f"{describe(value)} is not a device URL; {_FORMS}")
    scheme, _, rest = value.strip().partition("://")
    scheme = scheme.lower()
    if scheme not in _SCHEMES:
        raise SettingError(f"{scheme!r} is not a transport" + suggest(scheme, _SCHEMES))
    place, _, query = rest.partition("?")
    options = _options(query)
    if scheme == "rtu" and not place.startswith("/"):
        raise SettingError(f'a serial port needs three slashes and its whole path: "rtu:///{place}"')
    return Url(
        scheme,
        endpoint=None if scheme == "rtu" else parse_endpoint(place.rstrip("/"), default_port=502),
        path=place if scheme == "rtu" else "",
        baud=int(options.get("baud", 19200 if scheme == "rtu" else 0)),
        parity=options.get("parity", "E"),
        stop_bits=int(options.get("stop_bits", 1)),
        echo=options.get("echo") == "TRUE",
    )


def _options(query: str) -> dict[str, str]:
    pairs = urllib.parse.parse_qsl(query, keep_blank_values=True)
    options = {key.strip().lower(): value.strip().upper() for key, value in pairs}
    for key, value in options.items():
        if key == "baud":
            if not (value.isascii() and value.isdigit() and len(value) < 8 and int(value) >= 300):
                raise SettingError(f"baud must be a whole number from 300 up, not {describe(value)}")
        elif key not in _CHOICES:
            raise SettingError(f"{key!r} is not a serial setting" + suggest(key, ["baud", *_CHOICES]))
        elif value not in _CHOICES[key]:
            raise SettingError(f"{key} must be {' or '.join(_CHOICES[key])}, not {describe(value)}")
    return options
