"""Run notebooks at seeded draws of a reader's settings, and list what goes wrong."""

import argparse
import ast
import os
import pathlib
import random
import re
import sys
import tempfile
import time

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from sweep_choices import CHOICES

FOLDER = pathlib.Path(__file__).parent.parent / "notebooks"
SLOWEST_CELL = 600  # seconds: at these small settings, more is a hang
# These two warnings of the package's are true at some settings, and say what to do about it.
EXPLAINED = "the run has not settled|far into its prior's tail"


def read(number):
    (file,) = FOLDER.glob(f"{number}_*.ipynb")
    return nbformat.read(file, as_version=4)


def settings_cell(notebook):
    (cell,) = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    return cell


def setting_names(notebook):
    return [line.targets[0].id for line in ast.parse(settings_cell(notebook).source).body]


def draw(number, seed):
    """Return a value for each setting, as the text that a reader would type."""
    rng = random.Random(f"{number} {seed}")
    drawn = {name: rng.choice(values) for name, values in CHOICES[number].items()}
    return drawn | {"SEED": seed}


def run(number, settings):
    """Return the notebook, executed alone in an empty folder as far as it would go."""
    notebook = read(number)
    assert set(settings) <= set(setting_names(notebook))
    settings_cell(notebook).source += "".join(f"\n{k} = {v}" for k, v in settings.items())
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []
    hidden = ("PDMP_FIGURES", "MPLBACKEND")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    with tempfile.TemporaryDirectory() as scratch:
        folder = pathlib.Path(scratch, "notebooks")
        folder.mkdir()
        try:
            NotebookClient(notebook, timeout=SLOWEST_CELL).execute(cwd=folder, env=environment)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            notebook.metadata["stopped"] = re.sub(r"\x1b\[[\d;]*m", "", str(error))[-1500:]
        assert list(pathlib.Path(scratch).rglob("*")) == [folder], "a notebook wrote a file"
    return notebook


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def said(notebook):
    """Return each table, sentence and verdict that the cells showed."""
    shown = [output.get("data", {}) for output in outputs(notebook)]
    return [data["text/markdown"] for data in shown if "text/markdown" in data]


def faults(notebook):
    found = [notebook.metadata["stopped"]] if "stopped" in notebook.metadata else []
    for text in [out.text for out in outputs(notebook) if out.get("name") == "stderr"]:
        warnings = re.findall(r"Warning: .*", text) or [text]
        found += [f"warning: {each}" for each in warnings if not re.search(EXPLAINED, each)]
    names = "|".join(setting_names(notebook))
    for text in said(notebook):
        if text.startswith("|") and len(text.splitlines()) < 3:
            found.append(f"empty table: {text}")
        if re.search(r"\b(nan|inf)\b", text):
            found.append(f"not a number: {text}")
        if "Does not apply" in text and not re.search(f"This claim needs .*`({names})\\b", text):
            found.append(f"names no setting: {text}")
    return found


def lines_said(number, settings):
    """Return the lines that a notebook shows at these settings, where it must have no fault."""
    notebook = run(number, settings)
    assert (found := faults(notebook)) == [], found
    return "\n".join(said(notebook)).splitlines()


def line_with(lines, words):
    (line,) = [line for line in lines if words in line]
    return line


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", default=list(CHOICES), help="such as 04")
    parser.add_argument("--draws", type=int, default=10, help="of each notebook")
    parser.add_argument("--first", type=int, default=1, help="the first draw's seed")
    parser.add_argument("--keep", type=pathlib.Path, help="a folder for the executed notebooks")
    arguments = parser.parse_args()

    failed = False
    for seed in range(arguments.first, arguments.first + arguments.draws):
        for number in arguments.numbers:
            began, settings = time.monotonic(), draw(number, seed)
            notebook = run(number, settings)
            found = faults(notebook)
            print(f"{number}, draw {seed}: {len(found)} faults, {time.monotonic() - began:.0f} s")
            if found:
                failed = True
                print(settings, *found, sep="\n")
            sys.stdout.flush()
            if arguments.keep:
                arguments.keep.mkdir(parents=True, exist_ok=True)
                nbformat.write(notebook, arguments.keep / f"{number}_{seed}.ipynb")
    sys.exit(failed)
