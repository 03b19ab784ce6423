"""What a reader installs, and what happens when the clone moves or a package is missing."""

import os
import pathlib
import re
import shutil
import subprocess
import sys

import pytest
from packaging.requirements import Requirement

ROOT = pathlib.Path(__file__).parent.parent
FOR_TESTS_ONLY = ["arviz", "dask", "distributed", "h5netcdf", "hypothesis", "patsy"]
FOR_TESTS_ONLY += ["polars", "pyarrow", "polyagamma", "jax", "mypy", "ruff"]
PLAIN_PYTEST = os.environ | {"PYTEST_ADDOPTS": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}


def pinned(file):
    return set(re.findall(r"^([\w-]+)\S*==", (ROOT / file).read_text(), re.MULTILINE))


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_installs_again_once_the_clone_has_moved(tmp_path):
    def make(folder, option):
        return subprocess.check_output(["make", option, "paper"], cwd=folder, text=True)

    clone = tmp_path / "a clone"
    (clone / ".venv").mkdir(parents=True)
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, clone)
    make(clone, "--touch")
    assert "pip install" not in make(clone, "--dry-run")
    assert "pip install" in make(clone.rename(tmp_path / "renamed"), "--dry-run")


def test_a_reader_installs_nothing_that_only_the_tests_need():
    assert set(FOR_TESTS_ONLY) <= pinned("tests/requirements.txt") - pinned("requirements.txt")


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14", "3.15"])
def test_each_python_gets_one_pin_of_every_package(python):
    lines = re.findall(r"^\w.*", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    pins, system = map(Requirement, lines), {"python_version": python}
    names = [pin.name for pin in pins if not pin.marker or pin.marker.evaluate(system)]
    assert sorted(names) == sorted(pinned("requirements.txt"))


@pytest.mark.parametrize(("marker", "status"), [("<", 0), (">=", 1)])
def test_a_skip_is_allowed_only_if_this_python_cannot_have_the_package(tmp_path, marker, status):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "requirements.txt").write_text(f'absent==1; python_version {marker} "3.11"\n')
    test = "import pytest\ndef test(): pytest.importorskip('absent')"
    (tmp_path / "test_absent.py").write_text(test)
    command = [sys.executable, "-m", "pytest", "--no-skips"]
    assert subprocess.run(command, cwd=tmp_path, env=PLAIN_PYTEST).returncode == status


def test_pytest_skips_what_it_lacks_unless_told_not_to():
    code = f"""
import sys, pytest
sys.modules.update(dict.fromkeys({FOR_TESTS_ONLY}))
for extra in (["tests"], ["tests/test_data.py", "--no-skips"]):
    options = ["-o", "addopts=", "-p", "no:cacheprovider", "-q"]
    print("status", int(pytest.main(["-k", "patsy_labels", *options, *extra])))
"""
    command = [sys.executable, "-c", code]
    said = subprocess.check_output(command, cwd=ROOT, text=True, env=PLAIN_PYTEST)
    assert re.findall(r"status (\d)", said) == ["0", "1"], said
