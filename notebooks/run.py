"""Run the notebooks in place and write their figures. `make figures` and `make paper` call this.

Each file is written whole or not at all. A notebook that fails or is interrupted stays as it was.
"""

import argparse
import asyncio
import contextlib
import os
import pathlib
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from unittest import mock

import nbformat
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from pdmp_utils._system.files import draft_of

HERE = pathlib.Path(__file__).resolve().parent
STOP = threading.Event()  # set by Ctrl-C
POLL = 0.2  # seconds between looks at what is running
Task = Callable[[pathlib.Path, pathlib.Path], str]


@contextlib.contextmanager
def default_environment() -> Iterator[dict[str, str]]:
    """Yield environment variables that hide the reader's settings for matplotlib and IPython."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        pathlib.Path(folder, "matplotlibrc").touch()
        environment = os.environ | {"MATPLOTLIBRC": folder, "IPYTHONDIR": folder}
        for name in ("MPLBACKEND", "PYTHONSTARTUP"):
            environment.pop(name, None)

        # Leave personal styles behind, but take the list of fonts, which this import makes. A
        # kernel that had to make its own might say so in a cell's output.
        script = "import matplotlib.font_manager; print(matplotlib.get_cachedir())"
        command = [sys.executable, "-c", script]
        cache = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
        for fonts in pathlib.Path(cache.strip()).glob("fontlist-*.json"):
            shutil.copy(fonts, folder)
        yield environment | {"MPLCONFIGDIR": folder}


@contextlib.contextmanager
def default_settings() -> Iterator[None]:
    """Give that environment to any kernel that starts meanwhile.

    pytest uses this, so nbval checks a notebook under the settings that it was stored under.
    """
    with default_environment() as environment, mock.patch.dict(os.environ, environment, clear=True):
        yield


async def run_cells(client: NotebookClient, environment: dict[str, str]) -> None:
    """Run a notebook. On Ctrl-C kill its kernel, since compiled code may not heed an interrupt."""
    run = asyncio.ensure_future(client.async_execute(cwd=str(HERE), env=environment))
    while not run.done():
        if STOP.is_set() and client.km and client.km.provisioner:
            await client.km.provisioner.kill()
        await asyncio.wait([run], timeout=POLL)
    await run
    if STOP.is_set():
        raise InterruptedError("stopped by Ctrl-C")


def execute(notebook: nbformat.NotebookNode, figures: pathlib.Path) -> None:
    """Run a notebook in memory. An error gets a note of the cell that was running."""
    # BLAS gets one thread: notebooks run side by side, and its rounding depends on the number.
    ours = {"OPENBLAS_NUM_THREADS": "1", "PDMP_FIGURES": str(figures)}
    client = NotebookClient(notebook, record_timing=False, store_widget_state=False)
    # Hide every installed kernel. That leaves ipykernel's own "python3", which is this Python.
    client.kernel_name = "python3"
    client.create_kernel_manager().kernel_spec_manager.kernel_dirs = []
    started = []
    client.on_cell_execute = lambda cell, cell_index: started.append(cell)
    try:
        with default_environment() as environment:
            run_sync(run_cells)(client, environment | ours)
    except Exception as error:
        if started:
            first_line = started[-1].source.strip().splitlines()[0]
            error.add_note(f"in cell [{len(started)}], which starts: {first_line}")
        raise


def run_in_place(file: pathlib.Path, figures: pathlib.Path) -> str:
    before = file.read_text("utf-8")
    notebook = nbformat.reads(before, as_version=4)
    execute(notebook, figures)
    if file.read_text("utf-8") != before:
        raise RuntimeError("it was edited while it ran, and the edit is kept: run it again")
    with draft_of(file) as draft:
        draft.write_bytes(f"{nbformat.writes(notebook)}\n".encode())
    return f"ran {file.name}"


def draw_paper_figure(file: pathlib.Path, figures: pathlib.Path) -> str:
    """Run a notebook as far as its cell tagged paper-figure, and leave its file alone."""
    notebook = nbformat.read(file, as_version=4)
    tagged = ["paper-figure" in cell.metadata.get("tags", []) for cell in notebook.cells]
    if not any(tagged):
        raise ValueError(f"{file.name} has no cell tagged paper-figure")
    del notebook.cells[tagged.index(True) + 1 :]
    execute(notebook, figures)
    return f"drew the paper's figure from {file.name}, in {figures.name}/"


def refresh_pictures() -> None:
    """Update the copies that Markdown cells show: Jupyter may serve nothing above this folder."""
    for picture in HERE.glob("pictures/[!.]*.png"):
        figure = HERE.parent / "figures" / picture.name  # it may be deleted, and not yet redrawn
        if figure.exists() and figure.read_bytes() != picture.read_bytes():
            with draft_of(picture) as draft:
                shutil.copyfile(figure, draft)


def describe(error: Exception) -> str:
    """Say what went wrong, and in which cell, without the traceback."""
    if isinstance(error, CellExecutionError):
        cause = f"{error.ename}: {error.evalue}"
    else:
        cause = f"{type(error).__name__}: {error}"
    return "\n    ".join([cause, *getattr(error, "__notes__", [])])


def run_all(task: Task, files: list[pathlib.Path], figures: pathlib.Path, jobs: int) -> list[str]:
    """Run the notebooks, so many at a time, until Ctrl-C. Return a report of each failure."""
    failures = []

    def run_one(file: pathlib.Path) -> None:
        if STOP.is_set():
            return
        print(f"running {file.name}\n", end="", flush=True)  # one write, or lines could mix
        try:
            message = task(file, figures)
            refresh_pictures()
        except Exception as error:
            if STOP.is_set():
                message = f"stopped {file.name}"
            else:
                message = f"{file.name} failed:\n{error}"
                failures.append(f"{file.name}: {describe(error)}")
        print(f"{message}\n", end="", flush=True)

    with ThreadPoolExecutor(jobs) as pool:
        runs = [pool.submit(run_one, file) for file in files]
        while wait(runs, timeout=POLL).not_done:
            pass  # on Windows, a wait with no timeout would not hear Ctrl-C
    for run in runs:
        run.result()
    return sorted(failures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=pathlib.Path, help="by default all")
    parser.add_argument("--paper", action="store_true", help="only redraw Figures 1 and 2")
    parser.add_argument("--jobs", type=int, default=2, help="notebooks to run at once")
    parser.add_argument("--figures", type=pathlib.Path, default=HERE.parent / "figures")
    arguments = parser.parse_args()
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")

    task, pattern = run_in_place, "[0-9][0-9]_*.ipynb"
    if arguments.paper:
        task, pattern = draw_paper_figure, "0[45]_*.ipynb"
    files = arguments.notebooks or sorted(HERE.glob(pattern), reverse=True)  # the long ones first
    for interrupt in signal.SIGINT, signal.SIGTERM:
        signal.signal(interrupt, lambda *_: STOP.set())
    failures = run_all(task, files, arguments.figures.resolve(), arguments.jobs)
    if failures:
        print(f"\n{len(failures)} of {len(files)} failed:", *failures, sep="\n", file=sys.stderr)
    if STOP.is_set():
        for draft in arguments.figures.glob(".draft-*"):  # of a kernel that was saving a figure
            draft.unlink(missing_ok=True)
        print("Interrupted. The notebooks that had not finished are unchanged.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)  # as a shell reports Ctrl-C
    sys.exit(1 if failures else 0)
