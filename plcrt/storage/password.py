"""The page's password, as a salted scrypt hash in the state directory."""

import asyncio
import hashlib
import hmac
import json
import os
import tempfile
import unicodedata
from pathlib import Path
from typing import NamedTuple

from plcrt.storage.replace import sync_folder
from plcrt.support.failure import BadInput, Failure
from plcrt.support.log import log

FORMAT = 1
PASSWORD_FILE = "password.json"
LENGTHS = (8, 256)  # characters
_SALT_BYTES, _HASH_BYTES = 16, 32


class Hashed(NamedTuple):
    salt: bytes
    digest: bytes

    def matches(self, password: str) -> bool:
        return hmac.compare_digest(_scrypt(password, self.salt), self.digest)

    def render(self) -> str:
        return json.dumps({"format": FORMAT, "salt": self.salt.hex(), "scrypt": self.digest.hex()}) + "\n"


def _scrypt(password: str, salt: bytes) -> bytes:
    # Of the OWASP Password Storage Cheat Sheet's equivalent costs, the one with the least memory: 8 MiB.
    text = unicodedata.normalize("NFC", password).encode(errors="surrogatepass")
    return hashlib.scrypt(text, salt=salt, n=2**13, r=8, p=10, dklen=_HASH_BYTES)


def hashed(password: str) -> Hashed:
    if not LENGTHS[0] <= len(password) <= LENGTHS[1]:
        raise BadInput(f"a password has {LENGTHS[0]} to {LENGTHS[1]} characters")
    salt = os.urandom(_SALT_BYTES)
    return Hashed(salt, _scrypt(password, salt))


def parse(data: str | bytes) -> Hashed:
    try:
        document = json.loads(data)
        if document["format"] != FORMAT:
            raise BadInput(f"it has format {str(document['format'])[:20]}, and this plcrt reads {FORMAT}")
        found = Hashed(bytes.fromhex(document["salt"]), bytes.fromhex(document["scrypt"]))
    except (ValueError, TypeError, KeyError, RecursionError):
        raise BadInput("it is damaged") from None
    if (len(found.salt), len(found.digest)) != (_SALT_BYTES, _HASH_BYTES):
        raise BadInput("it is damaged")
    return found


def load(folder: Path) -> Hashed | None:
    """A file that cannot be used leaves the page read-only."""
    path = folder / PASSWORD_FILE
    try:
        with path.open("rb") as file:
            return parse(file.read(4096))
    except FileNotFoundError:
        return None
    except (OSError, BadInput) as error:
        log.error("the page is read-only until `plcrt password` is run again", file=str(path), cause=str(error))
        return None


def store(folder: Path, password: Hashed | None) -> None:
    """None removes it. Only the folder's owner can read the file, even if root writes it."""
    path = folder / PASSWORD_FILE
    try:
        if password is None:
            path.unlink(missing_ok=True)
        else:
            _replace_privately(path, password.render().encode())
        sync_folder(folder)
    except OSError as error:
        raise Failure(f"{path} cannot be written: {error.strerror}") from None


def _replace_privately(path: Path, content: bytes) -> None:
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".password-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            if os.geteuid() == 0:
                os.fchown(descriptor, (owner := path.parent.stat()).st_uid, owner.st_gid)
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


class PasswordStore:
    """The password of a running HMI process."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.current = folder, load(folder)
        self._changing = asyncio.Lock()

    async def change(self, password: Hashed | None) -> None:
        async with self._changing:
            await asyncio.to_thread(store, self.folder, password)
            self.current = password
