"""Each script in programs.toml gets its known answer, and prints no warning or traceback.

To score another version of the package, put its clone in PYTHONPATH.
"""

import contextlib
import importlib.util
import os
import pathlib
import sys
import tomllib

import psutil
import pytest

TESTS = pathlib.Path(__file__).parent
TABLE = tomllib.loads((TESTS / "programs.toml").read_text("utf-8"))
HANG = 300  # seconds: enough to compile the package on a busy machine

IMPORTS = """
import numba, numpy as np, pdmp_utils as pdmp, user_model as model
from known_answers import expect, expect_mean, expect_paths_of_sample, random_bounce, run
"""

LIKE_TORCH = """
import numpy
float32, float64 = numpy.dtype("float32"), numpy.dtype("float64")
default = float32

def get_default_dtype():
    return default

def set_default_dtype(dtype):
    global default
    default = dtype

def tensor(value):
    return default.type(value)
"""


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in TABLE for name in TABLE[kind]])
def test_program(kind, name, tmp_path):
    if kind == "jax" and not importlib.util.find_spec("jax"):  # an import would slow other tests
        pytest.skip("could not import 'jax'")
    if kind == "torch" and not importlib.util.find_spec("torch"):
        (tmp_path / "torch.py").write_text(LIKE_TORCH, "utf-8")
    (tmp_path / "script.py").write_text(IMPORTS + TABLE[kind][name], "utf-8")
    folders = filter(None, [os.environ.get("PYTHONPATH"), str(TESTS)])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders), "JAX_PLATFORMS": "cpu"}
    command, output = [sys.executable, "script.py"], tmp_path / "output.txt"
    with output.open("wb") as file:
        script = psutil.Popen(command, cwd=tmp_path, env=environment, stdout=file, stderr=file)
    try:
        status = script.wait(HANG)
    except psutil.TimeoutExpired:
        for process in [*script.children(recursive=True), script]:  # or its workers would live on
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        raise
    printed = output.read_text("utf-8")
    assert status == 0, printed
    assert printed == ""
