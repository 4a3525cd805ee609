"""Mirror, cache and download, against a server on the loopback address."""

import gzip
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from fishrisk import InputError
from fishrisk.io import registry
from fishrisk.io.registry import Entry, Original, StandIn, Unavailable
from fishrisk.runs import cli

CONTENT = b"hello\n"
SHA256 = "5891b5b522d5df086d0ff0b110fbd9d21bb4fc7163af34d08286a2e846f6be03"  # from sha256sum
GIT_BLOB = "ce013625030ba8dba906f756967f9e9ca394464a"  # from git hash-object
ABC_SHA256 = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # of b"abc"
SOURCE = {"repository": "a/b", "commit": "c0", "licence": "MIT", "credit": "a test"}
ENTRIES = {
    "set/one.txt": Entry(Original(**SOURCE, path="Data/one file.txt", sha256=SHA256)),
    "set/two.txt": Entry(
        Original(**SOURCE, path="two.txt", git_blob=GIT_BLOB), StandIn("rebuilt", ABC_SHA256)
    ),
    "private/three.txt": Entry(stand_in=StandIn("rebuilt", ABC_SHA256)),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(self.server.body)))
        self.end_headers()
        self.wfile.write(self.server.body[: self.server.cut_at])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.status, server.body, server.cut_at = [], 200, CONTENT, None
        monkeypatch.setattr(registry, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(registry, "entries", lambda: ENTRIES)
        monkeypatch.setattr(registry, "_unreachable", set())
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("FISHRISK_CACHE", str(tmp_path / "cache"))
        monkeypatch.delenv("FISHRISK_DATA", raising=False)
        monkeypatch.delenv("FISHRISK_OFFLINE")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def mirror(server, monkeypatch, tmp_path):
    """Call it to put a file in the mirror, and to switch the mirror on."""

    def put(name, content):
        path = tmp_path / "mirror" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        monkeypatch.setenv("FISHRISK_DATA", str(tmp_path / "mirror"))
        return path

    return put


def cached(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_download_is_pinned_by_commit_and_then_cached(server):
    first, second = registry.fetch("set/one.txt"), registry.fetch("set/one.txt")
    assert (first.origin, second.origin) == ("download", "cache")
    assert second.path.read_bytes() == CONTENT
    assert server.asked == ["/a/b/c0/Data/one%20file.txt"]


def test_a_git_blob_id_pins_a_download(server):
    found = registry.fetch("set/two.txt")
    assert (found.kind, found.sha256) == ("original", SHA256)


@pytest.mark.parametrize(("key", "expected"), [("set/one.txt", SHA256), ("set/two.txt", GIT_BLOB)])
def test_a_wrong_checksum_is_an_error_and_nothing_is_kept(server, tmp_path, key, expected):
    server.body = b"hullo\n"
    with pytest.raises(InputError, match=f"expected {expected}, found") as error:
        registry.fetch(key)
    assert not isinstance(error.value, Unavailable)  # so no notebook falls back on an example
    assert cached(tmp_path) == []


def test_an_interrupted_download_leaves_nothing_and_can_be_repeated(server, tmp_path):
    server.cut_at = 3
    with pytest.raises(Unavailable, match="interrupted"):
        registry.fetch("set/one.txt")
    assert cached(tmp_path) == []
    server.cut_at = None
    assert registry.fetch("set/one.txt").path.read_bytes() == CONTENT


def test_a_file_that_has_gone_is_unavailable(server):
    server.status = 404
    with pytest.raises(Unavailable, match="404"):
        registry.fetch("set/one.txt")


def test_a_silent_host_is_waited_for_once(server, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setattr(registry, "HOST", f"http://127.0.0.1:{silent.getsockname()[1]}")
        monkeypatch.setattr(registry, "TIMEOUT_SECONDS", 0.05)
        for key in ("set/one.txt", "set/two.txt"):
            with pytest.raises(Unavailable, match="no connection"):
                registry.fetch(key)
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


@pytest.mark.parametrize("variable", ["FISHRISK_OFFLINE", "FISHRISK_DATA"])
def test_nothing_is_downloaded_when_offline_or_mirrored(server, monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    with pytest.raises(Unavailable, match=variable):
        registry.fetch("set/one.txt")
    assert server.asked == []


def test_a_damaged_cache_is_replaced_or_else_refused(server, monkeypatch):
    registry.fetch("set/one.txt").path.write_bytes(b"damaged")
    found = registry.fetch("set/one.txt")
    assert found.path.read_bytes() == CONTENT
    found.path.write_bytes(b"damaged")
    monkeypatch.setenv("FISHRISK_OFFLINE", "1")
    with pytest.raises(InputError, match="wrong checksum"):
        registry.fetch("set/one.txt")


def test_the_mirror_comes_first_and_may_be_gzipped(mirror):
    registry.fetch("set/one.txt")
    path = mirror("set/one.txt.gz", gzip.compress(CONTENT))
    assert registry.fetch("set/one.txt") == registry.Found(path, "original", "mirror", SHA256)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("set/one.txt", b"hullo\n", "wrong checksum"),
        ("set/one.txt.gz", gzip.compress(CONTENT, mtime=0)[:-6], "cannot be read"),
    ],
    ids=["changed", "cut off"],
)
def test_a_damaged_mirror_is_an_error(mirror, name, content, message):
    mirror(name, content)
    with pytest.raises(InputError, match=message):
        registry.fetch("set/one.txt")


def test_a_stand_in_serves_only_while_the_original_is_missing(mirror, monkeypatch):
    mirror("set/two.txt", b"abc")
    assert registry.fetch("set/two.txt").kind == "stand-in"
    monkeypatch.delenv("FISHRISK_DATA")
    with pytest.raises(Unavailable, match="no public address"):
        registry.fetch("private/three.txt")
    registry.fetch("set/two.txt")
    mirror("set/two.txt", b"abc")
    assert registry.fetch("set/two.txt").kind == "original"


def test_a_folder_split_between_mirror_and_cache_is_brought_together(mirror):
    registry.fetch("set/two.txt")
    mirror("set/one.txt.gz", gzip.compress(CONTENT))
    one, two = registry.fetch_folder("set").values()
    assert one.path.parent == two.path.parent
    assert one.path.read_bytes() == CONTENT


def test_the_data_command_tries_every_input_and_fails_if_one_does(server, capsys):
    server.body = b"hullo\n"
    assert cli.main(["data"]) == 1
    assert capsys.readouterr().out.count("wrong checksum") == 2
    server.body = CONTENT
    assert cli.main(["data"]) == 0
    assert "2 of 2 inputs verified" in capsys.readouterr().out


def test_every_original_is_pinned_and_credited_in_the_docs(repository):
    page = (repository / "docs/inputs.md").read_text(encoding="utf-8")
    for original in filter(None, (entry.original for entry in registry.entries().values())):
        assert re.fullmatch("[0-9a-f]{40}", original.commit)
        assert re.fullmatch("[0-9a-f]{64}|[0-9a-f]{40}", original.checksum)
        assert original.licence and original.credit
        assert original.repository in page


def test_every_registered_checksum_matches_the_real_file(real_data):
    assert {registry.fetch(key).origin for key in registry.entries()} == {"mirror"}
