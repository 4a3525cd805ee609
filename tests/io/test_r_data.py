"""R's binary and text formats: against the `rdata` package and files that R itself wrote."""

import bz2
import contextlib
import gzip
import lzma
import struct

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from fishrisk import InputError
from fishrisk.io.rbinary import parse_r_binary, read_r_frames
from fishrisk.io.rtext import parse_r_text
from fishrisk.io.text import read_bytes

WRITTEN_BY_R = rdata.TESTDATA_PATH
HEADER = b"X\n" + struct.pack(">3i", 2, 0, 0)


def written_by_r(name):
    path = next(WRITTEN_BY_R.rglob(f"{name}__xdr__version_3.rda"))
    return parse_r_binary(read_bytes(path), name)[name]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("test_altrep_compact_intseq", list(range(1000))),
        ("test_altrep_compact_realseq_asymmetric", list(range(-5, 6))),
        ("test_altrep_wrap_real", [3.0]),
        ("test_altrep_wrap_string", ["Hello"]),
        ("test_na_string", [None]),
        ("test_matrix", [1, 4, 2, 5, 3, 6]),
    ],
)
def test_vectors_written_by_r(name, expected):
    assert written_by_r(name).items.tolist() == expected


def test_a_factor_written_by_r():
    frame = written_by_r("test_dataframe").frame("test")
    assert frame.to_dict("list") == {"class": ["a", "b", "b"], "value": [1, 2, 3]}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("r") / "table.rda"
    texts = pd.array(["cod", "cod", None, "co", "Århus", ""], dtype="string")
    frame = pd.DataFrame({"stock": texts, "value": [1.5, np.nan, -2, 0, 1e300, 3]})
    rdata.write_rda(path, {"table": frame, "other": [1.0, "x"]}, compression=None)
    return path.read_bytes()


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_each_compression(tmp_path, saved, compress):
    (tmp_path / "x.rda").write_bytes(compress(saved))
    frames = read_r_frames(tmp_path / "x.rda")
    assert list(frames) == ["table"]
    assert frames["table"].stock.fillna("?").tolist() == ["cod", "cod", "?", "co", "Århus", ""]
    np.testing.assert_array_equal(frames["table"].value, [1.5, np.nan, -2, 0, 1e300, 3])
    (tmp_path / "x.rda").write_bytes(compress(saved)[:-20])
    with pytest.raises(InputError, match="cut off"):
        read_r_frames(tmp_path / "x.rda")
    (tmp_path / "x.rda").write_bytes(compress(saved + bytes(100_000)))
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(tmp_path / "x.rda", limit=50_000)


@settings(max_examples=200)
@given(st.data())
def test_damaged_binary_data_raise_only_input_errors(saved, data):
    at = data.draw(st.integers(0, len(saved)))
    damaged = (
        saved[:at] + data.draw(st.binary(max_size=4)) + saved[at + data.draw(st.integers(0, 4)) :]
    )
    with contextlib.suppress(InputError):
        for value in parse_r_binary(damaged, "x").values():
            value.frame("x")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (struct.pack(">2i", 19, 1) * 5000, "nested"),
        (struct.pack(">2i", 14, 2**31 - 1), "cut off"),
        (struct.pack(">i", 21), "not plain data"),
    ],
    ids=["deep", "long", "compiled code"],
)
def test_binary_limits(body, message):
    with pytest.raises(InputError, match=message):
        parse_r_binary(HEADER + body, "x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("c(1, -2.5e+01, .5, 3L, 0x1.8p+1)", [1, -25, 0.5, 3, 3]),
        ("c(NA, NaN, -nan(ind), -1.#IND00e+000, NA_real_)", [np.nan] * 5),
        ("c(Inf, -inf, 1.#INF, TRUE, FALSE)", [np.inf, -np.inf, np.inf, 1, 0]),
        ("x <- c(1:3, # a comment, (with brackets)\n 0:-1)", [1, 2, 3, 0, -1]),
        ("c(`1` = 4, 'b' = 5)", [4, 5]),
        (r'c("a # b", "say \"c\"", NA)', ["a # b", 'say "c"', None]),
        ("numeric(0)", []),
    ],
)
def test_text_vectors(text, expected):
    np.testing.assert_array_equal(parse_r_text(text, "x").items, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('list(a = 1,\nb = print("run"))', "line 2: expected R data"),
        ("c(1 + 1)", "expected a comma"),
        ("c(1 2)", "expected a comma"),
        ("c(1,,2)", "expected R data"),
        ("list(a = c(1, 2", "cut off"),
        ("list() list()", "end of the file"),
        ('structure(list(a = 1), .Names = c("z", "a"))', "2 names"),
        ("1:1e12", "more items"),
        ("1:NA", "more items"),
        ("numeric(5)", r"numeric\(0\)"),
        pytest.param("list(" * 10_000, "nested", id="deep"),
    ],
)
def test_text_that_is_not_plain_data_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_r_text(text, "x")


PIECES = ["c(", "list(", "structure(", ")", ",", "a=", ".Names=", "1", "-", ":", '"', "NA", "NULL"]


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*PIECES, '"x"', "#", "\n", "0x", "e9", "numeric("]), max_size=12))
def test_any_text_raises_only_input_errors(pieces):
    with contextlib.suppress(InputError):
        parse_r_text("".join(pieces), "x")
