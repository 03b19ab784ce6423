import contextlib
import gc
import pathlib
import re

import pytest
from packaging.markers import Marker

# numba makes millions of objects as it compiles, and at the default Python keeps rescanning them.
gc.set_threshold(50_000)

with contextlib.suppress(ImportError):
    from hypothesis import settings

    settings.register_profile(
        "seeded", derandomize=True, deadline=None, database=None, max_examples=100
    )
    settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if a test is skipped needlessly")


def is_unavoidable(skip):
    """Say whether a test lacks a package that requirements.txt leaves out on this Python."""
    pins = pathlib.Path(__file__).with_name("requirements.txt").read_text()
    marked = re.findall(r"^([\w-]+)\S*; (.*)", pins, re.MULTILINE)
    left_out = [name for name, marker in marked if not Marker(marker).evaluate()]
    return any(f"could not import {name!r}" in skip.longrepr[2] for name in left_out)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    skips = reporter.stats.get("skipped", []) if reporter else []
    if session.config.getoption("--no-skips") and not all(map(is_unavoidable, skips)):
        reporter.write_line("\nA test was skipped, which --no-skips forbids.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
