"""Fixtures for tests/, and how notebooks/ runs as tests. Nothing downloads or writes the cache."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from fishrisk.io.locations import cache_folder

REPOSITORY = Path(__file__).resolve().parent
REAL_DATA = Path(os.environ.get("FISHRISK_DATA") or REPOSITORY / "../shared/data").resolve()
HAS_REAL_DATA = REAL_DATA.is_dir() and any(REAL_DATA.iterdir())
DOWNLOADED_INPUTS = cache_folder() / "inputs"

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")

collect_ignore = ["tests/browser"]  # needs Chromium: make browser-test


@pytest.fixture(scope="session")
def real_data():
    """The folder of the authors' inputs and reference results."""
    if not HAS_REAL_DATA:
        pytest.skip("not checked: needs the real inputs and reference results (FISHRISK_DATA)")
    return REAL_DATA


@pytest.fixture(scope="session")
def repository():
    return REPOSITORY


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="fail if any test is skipped")


def pytest_sessionstart(session):
    # Not a fixture, because a notebook's cells do not get fixtures.
    os.environ["FISHRISK_OFFLINE"] = "1"
    os.environ["FISHRISK_CACHE"] = str(_scratch(session.config, "cache"))
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if HAS_REAL_DATA:
        os.environ["FISHRISK_DATA"] = str(REAL_DATA)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.suffix == ".ipynb" and not HAS_REAL_DATA:
            item.options["check"] = False  # the stored outputs come from the real inputs


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """A notebook's kernel starts with its first cell. Send what it writes to a scratch folder."""
    with pytest.MonkeyPatch.context() as patch:
        if item.path.suffix == ".ipynb" and item.cell_num == 0:
            scratch = _scratch(item.config, item.path.stem)
            patch.setenv("FISHRISK_STAGING", str(scratch / "run"))
            if not HAS_REAL_DATA and DOWNLOADED_INPUTS.is_dir():
                shutil.copytree(DOWNLOADED_INPUTS, scratch / "inputs")
                patch.setenv("FISHRISK_CACHE", str(scratch))
        return (yield)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--forbid-skips") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    skipped = terminalreporter.stats.get("skipped", [])
    if skipped and config.getoption("--forbid-skips"):
        terminalreporter.section("FAILED: no test may be skipped", red=True)
        for report in skipped:
            terminalreporter.line(f"{report.nodeid}: {report.longrepr[-1]}")
    elif not HAS_REAL_DATA:
        files = sorted({Path(report.nodeid.partition("::")[0]).stem for report in skipped})
        terminalreporter.section("not checked", yellow=True)
        terminalreporter.line(
            "FISHRISK_DATA names no folder of real inputs and reference results (docs/inputs.md).\n"
            f"Tests skipped for that reason: {len(skipped)} ({', '.join(files)}).\n"
            "Notebooks ran on simulated example inputs where the cache lacked the real ones, and "
            "their outputs were not compared with the stored ones."
        )


def _scratch(config, name):
    return config._tmp_path_factory.mktemp(name)
