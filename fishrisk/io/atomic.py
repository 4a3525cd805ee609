"""Write files so that a reader sees the old content or the new, never a part of either."""

import os
import uuid
from pathlib import Path


def write_bytes(path: str | Path, content: bytes) -> None:
    """Missing folders are made."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid.uuid4().hex}{path.suffix}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8, with line ends as they are in `text` on every platform."""
    write_bytes(path, text.encode())
