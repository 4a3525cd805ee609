"""Shared fixtures. No test downloads anything or touches the user's cache."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

REPOSITORY = Path(__file__).resolve().parents[1]
REAL_DATA = Path(os.environ.get("FISHRISK_DATA") or REPOSITORY / "../shared/data").resolve()

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")

collect_ignore = ["browser"]  # needs Chromium: make browser-test


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FISHRISK_OFFLINE", "1")
        patch.setenv("FISHRISK_CACHE", str(tmp_path_factory.mktemp("cache")))
        if REAL_DATA.is_dir():
            patch.setenv("FISHRISK_DATA", str(REAL_DATA))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of the authors' inputs and reference results."""
    if not (REAL_DATA.is_dir() and any(REAL_DATA.iterdir())):
        pytest.skip("not checked: needs the real inputs and reference results (FISHRISK_DATA)")
    return REAL_DATA


@pytest.fixture(scope="session")
def repository():
    return REPOSITORY
