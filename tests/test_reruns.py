"""A reader reruns cells in any order, so a name that cells share must be bound in only one.

This reads the code, and so cannot see a counter, an object's identity or memory. For those, run
this file as a script: it runs each notebook forwards, backwards, forwards and shuffled.
"""

import ast
import collections
import copy
import dis
import random
import sys
import types

import pytest
from nbclient import NotebookClient
from test_notebooks import FOLDER, code_cells, every_notebook, read, tags, verdicts

MOST_MEMORY = 1800  # MiB, since Binder allows 2 GB


def uses(code):
    """Yield ("read" or "bind", name) for each use of a global, in order, also within functions."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_NAME", "LOAD_GLOBAL", "DELETE_NAME"):
            yield "read", step.argval
        if step.opname in ("STORE_NAME", "DELETE_NAME"):
            yield "bind", step.argval
        elif isinstance(step.argval, types.CodeType):
            yield from (use for use in uses(step.argval) if use[0] == "read")


def clashes(sources):
    """Return the names that some cell takes from another, and that more than one cell binds."""
    binders, shared, read_by_function = collections.defaultdict(set), set(), {}
    for number, source in enumerate(sources):
        for statement in ast.parse(source).body:
            found = list(uses(compile(ast.Module([statement], []), "cell", "exec")))
            for use, name in found:
                if use == "bind":
                    binders[name].add(number)
                elif number not in binders[name]:
                    shared.add(name)
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                read_by_function[statement.name] = {name for use, name in found if use == "read"}
    for _ in read_by_function:  # a shared function shares all that it reads, at any depth
        shared |= {name for each in shared for name in read_by_function.get(each, ())}
    return sorted(name for name in shared if len(binders[name]) > 1)


@every_notebook
def test_no_cell_rebinds_or_deletes_a_name_that_another_needs(file):
    cells = code_cells(read(file))
    sources = [cell.source for cell in cells]
    index = next(i for i, cell in enumerate(cells) if "parameters" in tags(cell))
    sources[index : index + 2] = ["\n".join(sources[index : index + 2])]  # the next only tidies it
    assert clashes(sources) == []


@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        (["a = 1", "print(a)", "a = 2"], ["a"]),
        (["a = 1", "del a"], ["a"]),
        (["a = 1", "a += 1"], ["a"]),
        (["for a in 'xy': pass", "a = 2", "print(a)"], ["a"]),
        (["a = 1\ndef f(): return a\ndef g(): return f()", "g()", "a = 2"], ["a"]),
        (["a = 1; print(a)", "a = 2; print(a)"], []),
        (["a = 1", "print(a)", "[a for a in 'xy']\ndef f(a): return a"], []),
    ],
)
def test_the_check_tells_a_clash_from_a_cells_own_names(sources, expected):
    assert clashes(sources) == expected


def run_four_times(file):
    """Return the kernel's peak memory in MiB, and a count of its verdicts. Needs Linux."""
    notebook = read(file)
    cells = code_cells(notebook)
    passes = map(copy.deepcopy, [cells, cells[::-1], cells, random.sample(cells, len(cells))])
    last = copy.deepcopy(cells[0])
    last.source = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    notebook.cells = [*sum(passes, []), last]
    for number, cell in enumerate(notebook.cells):
        cell.id = str(number)
    NotebookClient(notebook).execute(cwd=str(FOLDER))
    return int(last.outputs[0].text) / 1024, collections.Counter(verdicts(notebook))


if __name__ == "__main__":
    failed = False
    for file in sys.argv[1:] or sorted(FOLDER.glob("*.ipynb")):
        memory, said = run_four_times(file)
        print(file, f"{memory:,.0f} MiB", dict(said), flush=True)
        failed |= memory > MOST_MEMORY or bool(said.keys() - {"Holds"})
    sys.exit(failed)
