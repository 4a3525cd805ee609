"""Where the bundled notebooks and data are, in a checkout or an installed wheel, and the cache."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

NOTEBOOKS = _ROOT / "notebooks"
EXAMPLES = _ROOT / "data" / "examples"
PUBLISHED = _ROOT / "data" / "published"
RESULTS = _ROOT / "data" / "results"


def cache_folder() -> Path:
    """The user's cache, or the folder named by FISHRISK_CACHE. It may not exist yet."""
    return Path(os.environ.get("FISHRISK_CACHE") or platformdirs.user_cache_dir("fishrisk"))
