"""Argument checks, and files past the stated limits."""

import gzip

import numpy as np
import pytest

from fishrisk import InputError, limits
from fishrisk.io.text import read_text

TEXT = "Côte 1.5\nsecond line\n"


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1, 11, "1", None, True, [1], 1j, 10**400])
def test_bad_numbers_are_refused_by_name(bad):
    for check in (limits.number, limits.whole):
        with pytest.raises(InputError, match=r"^depth must be .*at least 0 and at most 10"):
            check("depth", bad, 0, 10)


def test_good_numbers_come_back_in_their_type():
    assert limits.whole("n", 1e3) == 1000 and type(limits.whole("n", np.int32(3))) is int
    assert limits.numbers("x", [[0, 1]], 0, 1).tolist() == [[0.0, 1.0]]


@pytest.mark.parametrize(
    "call",
    [
        lambda: limits.whole("x", 1.5),
        lambda: limits.number("x", 0, 0, strict=True),
        lambda: limits.numbers("x", [1, [2, 3]]),
        lambda: limits.numbers("x", [1, np.nan]),
        lambda: limits.choice("x", ["a"], ("a", "b")),
        lambda: limits.run_size(replicates=np.int64(2**40), years=np.int64(2**40)),
    ],
)
def test_other_refusals(call):
    with pytest.raises(InputError):
        call()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_line_ends_and_gzip(tmp_path, encoding, ending):
    raw = TEXT.replace("\n", ending).encode(encoding)
    for content in (raw, gzip.compress(raw)):
        (tmp_path / "file").write_bytes(content)
        assert read_text(tmp_path / "file") == TEXT


def test_a_name_is_the_same_in_both_parts_of_a_mixed_file(tmp_path):
    (tmp_path / "file").write_bytes(TEXT.encode() + TEXT.encode("cp1252"))
    assert read_text(tmp_path / "file") == 2 * TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"1" * 1001, "the file is larger"),
        (gzip.compress(b"1" * 1001), "once unzipped"),
        (gzip.compress(b"1" * 900)[:-6], "cut off"),
        (b" \n", "empty"),
        (bytes(range(256)), "binary"),
        (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        read_text(tmp_path / "file", limit=1000)


def test_paths_that_are_not_files(tmp_path):
    for path, cause in ((tmp_path, "a folder"), (tmp_path / "x", "no such"), (None, "the path")):
        with pytest.raises(InputError, match=cause):
            read_text(path)
