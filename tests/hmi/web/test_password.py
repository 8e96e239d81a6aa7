import io
import json
import os

import pytest

from plcrt.cli import main
from plcrt.storage import password
from tests.sites import text

FORMAT_1 = {
    "format": 1,
    "salt": "00" * 16,
    "scrypt": "e0e96923d6bcc6a7af6aced83656d91d037c19171eddf906a1e5179d7b44d90e",
}


@pytest.fixture
def command(tmp_path, monkeypatch):
    def run(typed, *options):
        (config := tmp_path / "site.toml").write_text(text(), "utf-8")
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(typed)))
        return main(["password", str(config), "--state-dir", str(tmp_path / "state"), *options])

    return run


def test_the_command_stores_a_private_salted_hash_and_removes_it(command, tmp_path):
    path = tmp_path / "state" / password.PASSWORD_FILE
    assert command(b"correct horse\r\n") == 0
    first = path.read_text()
    assert (path.stat().st_mode & 0o777, "horse" in first) == (0o600, False)
    assert command(b"correct horse") == 0
    assert path.read_text() != first
    assert [password.load(path.parent).matches(guess) for guess in ("correct horse", "correct horse ")] == [True, False]
    assert command(b"", "--remove") == 0
    assert list(path.parent.iterdir()) == []


@pytest.mark.parametrize(
    ("typed", "cause"), [(b"", "8 to"), (b"x" * 5000, "256"), (b"\xff" * 9, "UTF-8")], ids=range(3)
)
def test_an_unfit_password_leaves_the_old_one(command, tmp_path, capsys, typed, cause):
    command(b"correct horse\n")
    assert command(typed) == 2
    assert cause in capsys.readouterr().err
    assert password.load(tmp_path / "state").matches("correct horse")


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_root_leaves_the_file_to_the_folders_owner(tmp_path):
    os.chown(tmp_path, 12345, 12345)
    password.store(tmp_path, password.parse(json.dumps(FORMAT_1)))
    assert [path.stat().st_uid for path in tmp_path.iterdir()] == [12345]


def test_a_file_of_format_1_is_read_however_an_accent_is_typed():
    stored = password.parse(json.dumps(FORMAT_1))
    assert stored.matches("caf\u00e9 au lait")
    assert stored.matches("cafe\u0301 au lait")


@pytest.mark.parametrize(
    "content",
    ["", "[]", "\0", "[" * 4000]
    + [json.dumps(FORMAT_1 | change) for change in ({"format": 2}, {"scrypt": ""}, {"salt": 1}, {"salt": "zz"})],
    ids=range(8),
)
def test_a_damaged_file_leaves_the_page_read_only(tmp_path, content):
    (tmp_path / password.PASSWORD_FILE).write_text(content)
    assert password.load(tmp_path) is None
