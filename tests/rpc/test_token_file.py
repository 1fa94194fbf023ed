import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from faultrank.rpc.token_file import issue_token
from tests.support.running import eventually, faultrank, http


def test_revoking_keeps_the_owner_the_mode_and_a_link(tmp_path):
    file = tmp_path / "tokens.json"
    link = tmp_path / "link.json"
    for name in ("kept", "revoked"):
        issue_token(file, name, [""], [])
    link.symlink_to(file)
    file.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(file, 1234, 5678)
    before = file.stat()
    faultrank("token", "revoked", "--revoke", "--file", link)
    after = file.stat()
    assert (after.st_uid, after.st_gid, after.st_mode) == (
        before.st_uid,
        before.st_gid,
        before.st_mode,
    )
    assert [grant["name"] for grant in json.loads(file.read_text())] == ["kept"]
    assert sorted(tmp_path.iterdir()) == [link, file]


def test_commands_at_the_same_time_lose_nothing(tmp_path):
    file = tmp_path / "tokens.json"
    names = [f"holder {at}" for at in range(20)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: issue_token(file, name, [""], []), names))
    assert {grant["name"] for grant in json.loads(file.read_text())} == set(names)
    assert file.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("content", [None, "", '[{"name": "cut sh'], ids=["gone", "empty", "cut"])
def test_no_token_is_valid_while_the_file_cannot_be_read(start_server, tmp_path, content):
    file = tmp_path / "tokens.json"
    headers = {"Authorization": f"Bearer {issue_token(file, 'reader', [''], [])}"}
    sound = file.read_text()
    server = start_server("--tokens", file)

    def status():
        return http(server, "/metrics", headers)[0]

    assert status() == 200
    file.unlink()
    if content is not None:
        file.write_text(content)
    eventually(lambda: status() == 401, seconds=10)
    eventually(lambda: any("refusing every token" in line for line in server.log))
    file.write_text(sound)
    eventually(lambda: status() == 200)
