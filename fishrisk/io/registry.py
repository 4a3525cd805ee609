"""The pinned inputs of `inputs.toml`, from a mirror, the cache or a download, in that order."""

import functools
import gzip
import hashlib
import os
import tomllib
import zlib
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from fishrisk.errors import InputError
from fishrisk.io import atomic
from fishrisk.io.locations import cache_folder

HOST = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 15
MAX_BYTES = 2**28  # several times the largest input; bounds a damaged gzip file
_IF_DAMAGED = {
    "mirror": "Restore the file, or unset FISHRISK_DATA.",
    "cache": "Delete the file.",
    "download": "It was not kept.",
}

_unreachable: set[str] = set()  # so that one time-out is waited for, not one per file


class Unavailable(InputError):
    """An input is in neither the mirror nor the cache, and cannot be downloaded."""


@dataclass(frozen=True)
class Original:
    """A file in a public repository, pinned by its SHA-256 or else by its git blob id."""

    repository: str
    commit: str
    licence: str
    credit: str
    path: str
    sha256: str = ""
    git_blob: str = ""

    @property
    def url(self) -> str:
        return f"{HOST}/{self.repository}/{self.commit}/{quote(self.path)}"

    @property
    def checksum(self) -> str:
        return self.sha256 or self.git_blob

    def checksum_of(self, content: bytes) -> str:
        if self.sha256:
            return hashlib.sha256(content).hexdigest()
        return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


@dataclass(frozen=True)
class StandIn:
    """A file with no public address, which a mirror may hold in place of an original."""

    what: str
    sha256: str


@dataclass(frozen=True)
class Entry:
    original: Original | None = None
    stand_in: StandIn | None = None


@dataclass(frozen=True)
class Found:
    """A verified input. `path` may end in ".gz"; `sha256` is of the uncompressed bytes."""

    path: Path
    kind: str  # "original" or "stand-in"
    origin: str  # "mirror", "cache" or "download"
    sha256: str


@functools.cache
def entries() -> dict[str, Entry]:
    """Every registered input, by its path within a mirror."""
    listed = tomllib.loads(Path(__file__).with_name("inputs.toml").read_text(encoding="utf-8"))
    originals = {}
    for source in listed["source"]:
        for key, file in source.pop("files").items():
            originals[key] = Original(**source, **file)
    stand_ins = {key: StandIn(**file) for key, file in listed["stand_ins"].items()}
    return {
        key: Entry(originals.get(key), stand_ins.get(key)) for key in sorted(originals | stand_ins)
    }


def fetch(key: str) -> Found:
    """Find and verify an input.

    Raises `Unavailable` if it cannot be had, and a plain `InputError` on a wrong checksum.
    """
    entry, mirror = entries()[key], os.environ.get("FISHRISK_DATA")
    paths = (Path(mirror, key), Path(mirror, f"{key}.gz")) if mirror else ()
    mirrored = next((_verified(path, entry, "mirror") for path in paths if path.is_file()), None)
    if mirrored and mirrored.kind == "original":
        return mirrored
    if entry.original and _cached(key).is_file():
        try:
            return _verified(_cached(key), Entry(entry.original), "cache")
        except InputError:
            if _why_no_download():  # otherwise a fresh download replaces it
                raise
    if mirrored:
        return mirrored
    if entry.original is None:
        raise Unavailable(f"{key}: it has no public address")
    if reason := _why_no_download():
        raise Unavailable(f"{key}: {reason}")
    return _download(key, entry.original)


def is_available(key: str) -> bool:
    """Whether `fetch` would find it: for a side check that a run can do without."""
    try:
        fetch(key)
    except Unavailable:
        return False
    return True


def fetch_folder(folder: str) -> dict[str, Found]:
    """Every input in a folder, all from one place, so that a reader can be given that folder."""
    found = {key: fetch(key) for key in entries() if key.rpartition("/")[0] == folder}
    if not found:
        raise KeyError(folder)
    if len({file.path.parent for file in found.values()}) > 1:
        for key, file in found.items():
            if file.origin == "mirror":
                atomic.write_bytes(_cached(key), _content(file.path))
                found[key] = Found(_cached(key), file.kind, "cache", file.sha256)
    return found


def _why_no_download() -> str:
    if os.environ.get("FISHRISK_DATA"):
        return "it is not in the FISHRISK_DATA folder, and nothing is downloaded while that is set"
    if os.environ.get("FISHRISK_OFFLINE", "0") not in ("", "0"):
        return "it is not in the cache, and FISHRISK_OFFLINE is set"
    if HOST in _unreachable:
        return "it is not in the cache, and there is no connection"
    return ""


def _cached(key: str) -> Path:
    return cache_folder() / "inputs" / key


def _content(path: Path) -> bytes:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            return file.read(MAX_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None


def _verified(path: Path, entry: Entry, origin: str, content: bytes | None = None) -> Found:
    """The file, or the `content` meant for it, if that is the original or the stand-in."""
    content = _content(path) if content is None else content
    found = sha256 = hashlib.sha256(content).hexdigest()
    expected = entry.stand_in.sha256 if entry.stand_in else ""
    kind = "stand-in" if found == expected else "original"
    if entry.original and kind == "original":
        expected, found = entry.original.checksum, entry.original.checksum_of(content)
    if found != expected:
        place = entry.original.url if entry.original and origin == "download" else path
        problem = f"wrong checksum: expected {expected}, found {found}"
        raise InputError(f"{place}: {problem}. {_IF_DAMAGED[origin]}")
    return Found(path, kind, origin, sha256)


def _download(key: str, original: Original) -> Found:
    import requests  # slow to import, and seldom needed

    try:
        response = requests.get(original.url, timeout=TIMEOUT_SECONDS)
        response.raise_for_status()
        found = _verified(_cached(key), Entry(original), "download", response.content)
        atomic.write_bytes(found.path, response.content)
    except requests.HTTPError as error:
        raise Unavailable(f"{key}: the download failed ({error})") from None
    except (requests.ConnectionError, requests.Timeout):
        _unreachable.add(HOST)
        raise Unavailable(f"{key}: {_why_no_download()}") from None
    except requests.RequestException:
        raise Unavailable(f"{key}: the download was interrupted") from None
    except OSError as error:
        raise InputError(f"{key}: cannot be cached ({error}). Set FISHRISK_CACHE.") from None
    return found
