"""notebooks/run.py never damages a notebook or a figure, and says what failed."""

import os
import pathlib
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = pathlib.Path(__file__).parent.parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs process groups and file size limits")


@pytest.fixture
def clone(tmp_path):
    for folder in ("notebooks/pictures", "figures"):
        (tmp_path / folder).mkdir(parents=True)
    shutil.copy(ROOT / "notebooks/run.py", tmp_path / "notebooks")
    return tmp_path


def add(clone, name, *sources):
    """Add a notebook that runs these cells, and then redraws its figure."""
    for folder in ("notebooks/pictures", "figures"):
        (clone / folder / f"{name}.png").write_text("old")
    draws = f"""pathlib.Path(os.environ["PDMP_FIGURES"], "{name}.png").write_text("new")"""
    cells = [
        new_markdown_cell("# Title"),
        *map(new_code_cell, ["import os, pathlib", *sources, draws]),
    ]
    file = clone / "notebooks" / f"{name}.ipynb"
    nbformat.write(new_notebook(cells=cells), file)
    return file


def contents(clone):
    files = (file for file in clone.rglob("*") if file.is_file())
    return {file.relative_to(clone).as_posix(): file.read_bytes() for file in files}


def changed(clone, before):
    return {name for name, _ in contents(clone).items() ^ before.items()}


def files_of(name):
    return {f"notebooks/{name}.ipynb", f"figures/{name}.png", f"notebooks/pictures/{name}.png"}


def start(clone, *arguments, **options):
    command = [sys.executable, "notebooks/run.py", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=clone, **pipes, **options)


def test_the_others_run_and_each_failure_is_listed_with_its_cell(clone):
    add(clone, "04_raises", "x = 1", "# Divide.\nx / 0")
    add(clone, "03_dies", "os._exit(1)")
    add(clone, "01_works").chmod(0o640)
    (clone / "notebooks/02_broken.ipynb").write_text("{")
    before = contents(clone)
    process = start(clone)
    said, errors = process.communicate(timeout=300)
    assert process.returncode == 1
    assert changed(clone, before) == files_of("01_works")
    assert (clone / "notebooks/pictures/01_works.png").read_text() == "new"
    assert (
        os.name != "posix" or (clone / "notebooks/01_works.ipynb").stat().st_mode & 0o777 == 0o640
    )
    assert said.index("running 01_works.ipynb") < said.index("ran 01_works.ipynb")
    broken, *others = errors.split("3 of 4 failed:\n")[1].splitlines()
    assert broken.startswith("02_broken.ipynb: NotJSONError")
    assert others == [
        "03_dies.ipynb: DeadKernelError: Kernel died",
        "    in cell [2], which starts: os._exit(1)",
        "04_raises.ipynb: ZeroDivisionError: division by zero",
        "    in cell [3], which starts: # Divide.",
    ]


@posix
def test_a_write_that_fails_leaves_the_notebook_whole(clone):
    import resource

    limit = 1_000_000  # bytes in a file: enough for the list of fonts, and not for this output
    add(clone, "01_long", f"print('x' * {2 * limit})")
    before = contents(clone)
    full = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))  # noqa: E731
    process = start(clone, preexec_fn=full)
    _, errors = process.communicate(timeout=300)
    assert process.returncode == 1 and "01_long.ipynb: OSError" in errors
    assert changed(clone, before) == {"figures/01_long.png"}


def test_an_edit_that_is_saved_during_the_run_is_kept(clone):
    file = add(clone, "01_edited", "pathlib.Path('01_edited.ipynb').write_text('my edit')")
    before = contents(clone)
    _, errors = start(clone).communicate(timeout=300)
    assert "edited while it ran" in errors and file.read_text() == "my edit"
    assert changed(clone, before) == {"notebooks/01_edited.ipynb", "figures/01_edited.png"}


def test_a_notebook_can_read_back_what_it_saved_in_a_subfolder(clone):
    saves = """folder = pathlib.Path(os.environ["PDMP_FIGURES"], "tables")
folder.mkdir()
(folder / "a.csv").write_text("1")"""
    add(clone, "01_reads", saves, "assert open('../figures/tables/a.csv').read() == '1'")
    process = start(clone)
    _, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors


@posix
def test_ctrl_c_kills_a_deaf_kernel_and_changes_no_more_files(clone, tmp_path_factory):
    mark = tmp_path_factory.mktemp("marks") / "pid"
    deaf = f"""import signal, time
signal.signal(signal.SIGINT, signal.SIG_IGN)
pathlib.Path(os.environ["PDMP_FIGURES"], ".draft-1-02_running.pdf").touch()
pathlib.Path("{mark}").write_text(str(os.getpid()))
time.sleep(600)"""
    add(clone, "03_done")
    add(clone, "02_running", deaf)
    add(clone, "01_waiting")
    before = contents(clone)
    process = start(clone, "--jobs", "1", start_new_session=True)
    while not (mark.exists() and mark.read_text()):
        assert process.poll() is None
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    said, errors = process.communicate(timeout=60)
    assert process.returncode == 130 and "Interrupted" in errors and "Traceback" not in errors
    assert "stopped 02_running" in said and "01_waiting" not in said
    assert changed(clone, before) == files_of("03_done")
    with pytest.raises(ProcessLookupError):
        os.kill(int(mark.read_text()), 0)
