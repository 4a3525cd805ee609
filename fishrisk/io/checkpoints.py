"""Finished chunks of a long run, one file each.

A file is one line, `fishrisk-checkpoint <version> <SHA-256 of key and body>`, and then the body:
a NumPy .npz archive without pickle.
"""

import hashlib
import io
import re
from pathlib import Path

import numpy as np

from fishrisk.errors import InputError
from fishrisk.io.atomic import write_bytes
from fishrisk.io.text import PathLike, as_path

FORMAT_VERSION = 1


class Checkpoints:
    """A folder of chunks, to pass to a long run as its `store`. Several runs may share one."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = as_path(folder)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self.folder}: expected a folder for checkpoints ({error.strerror})"
            ) from None

    def load(self, key: str) -> dict[str, np.ndarray] | None:
        """The chunk, or None if it is absent, damaged or of another version."""
        try:
            header, _, body = self._path(key).read_bytes().partition(b"\n")
        except OSError:
            return None
        if header != _header(key, body):
            return None
        with np.load(io.BytesIO(body), allow_pickle=False) as archive:
            return {str(name): archive[f"arr_{i}"] for i, name in enumerate(archive["names"])}

    def save(self, key: str, arrays: dict[str, np.ndarray]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, *arrays.values(), names=np.array(list(arrays), str), allow_pickle=False)
        body = buffer.getvalue()
        write_bytes(self._path(key), _header(key, body) + b"\n" + body)

    def _path(self, key: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]{1,128}", key):
            raise InputError(f"a checkpoint's key must be hexadecimal; got {key!r}")
        return self.folder / f"{key}.chunk"


def _header(key: str, body: bytes) -> bytes:
    checksum = hashlib.sha256(key.encode() + body).hexdigest()
    return f"fishrisk-checkpoint {FORMAT_VERSION} {checksum}".encode()
