"""Who may give commands from the page, and how often."""

import asyncio
import ctypes
import math
import secrets
import time
from dataclasses import dataclass, field

from starlette.exceptions import HTTPException

from plcrt.storage.password import Hashed, PasswordStore

SESSION_LIFE = 12 * 3600  # s, a long shift
_MOST_SESSIONS = 64
_MOST_HOSTS = 1024  # whose failed logins are remembered
_MOST_CHECKS = 4  # passwords being checked or waiting for it
_M_MMAP_THRESHOLD = -3


def _return_large_blocks() -> None:
    """Left alone, glibc keeps scrypt's 8 MiB for good, once for each thread that has checked a password."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 2**20)


class TokenBucket:
    """A token bucket: `burst` at once, and then one each `interval` seconds."""

    def __init__(self, burst: int, interval: float) -> None:
        self._slack, self._interval = (burst - 1) * interval, interval
        self._full_at = time.monotonic()

    def spend(self, what: str) -> None:
        now = time.monotonic()
        if (wait := math.ceil(self._full_at - now - self._slack)) > 0:
            raise HTTPException(429, f"too many {what}; try again in {wait} s", {"Retry-After": str(wait)})
        self._full_at = max(self._full_at, now) + self._interval

    def refund(self) -> None:
        self._full_at -= self._interval


@dataclass
class Session:
    password: Hashed  # it ends when this is no longer the password
    ends_at: float
    writes: TokenBucket = field(default_factory=lambda: TokenBucket(30, 0.2))


class Access:
    """Guesses are limited by address and commands by session, so a guesser cannot lock out an operator."""

    def __init__(self, store: PasswordStore) -> None:
        self.store = store
        self._sessions: dict[str, Session] = {}
        self._guesses: dict[str, TokenBucket] = {}
        self._checks = 0
        self._one_at_a_time = asyncio.Lock()
        _return_large_blocks()

    def password(self) -> Hashed:
        if self.store.current is None:
            raise HTTPException(403, "the page is read-only until a password is set with `plcrt password`")
        return self.store.current

    def session(self, token: str) -> Session | None:
        found = self._sessions.get(token)
        return found if found and found.password == self.store.current and time.monotonic() < found.ends_at else None

    def admit_command(self, token: str) -> None:
        self.password()
        if (session := self.session(token)) is None:
            raise HTTPException(401, "log in first")
        session.writes.spend("commands")

    async def log_in(self, host: str, guess: str) -> str:
        """Returns the new session's token."""
        password = self.password()
        if self._checks >= _MOST_CHECKS:
            raise HTTPException(429, "too many logins at once; try again", {"Retry-After": "1"})
        guesses = self._guesses[host] = self._guesses.pop(host, TokenBucket(5, 10.0))
        if len(self._guesses) > _MOST_HOSTS:
            del self._guesses[next(iter(self._guesses))]
        guesses.spend("wrong passwords")
        self._checks += 1
        try:
            async with self._one_at_a_time:
                if not await asyncio.to_thread(password.matches, guess):
                    raise HTTPException(401, "wrong password")
        finally:
            self._checks -= 1
        guesses.refund()
        token = secrets.token_urlsafe(32)
        self._sessions[token] = Session(password, time.monotonic() + SESSION_LIFE)
        if len(self._sessions) > _MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        return token

    def log_out(self, token: str) -> None:
        self._sessions.pop(token, None)
