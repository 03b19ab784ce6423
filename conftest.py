"""Keep the notebooks from overwriting figures/ while they run as tests."""

import os
import tempfile


def pytest_configure(config):
    scratch = tempfile.TemporaryDirectory()
    config.add_cleanup(scratch.cleanup)
    os.environ["PDMP_FIGURES"] = scratch.name
