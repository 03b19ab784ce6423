PYTHON ?= python3
VENV ?= .venv
JOBS ?= 2

BIN := $(VENV)/bin
# The environment holds the package's path, so it is installed again if the clone has moved. For
# the same reason tools are run through python, and not by their scripts' first lines.
HERE := $(firstword $(shell pwd -P | cksum))
READY := $(VENV)/installed-$(HERE)

# A kernel would inherit this, and show no pictures.
unexport MPLBACKEND

.PHONY: paper figures test lab lint site bench

figures: $(READY)
	$(BIN)/python notebooks/run.py --jobs $(JOBS) $(NOTEBOOKS)

paper: $(READY)
	$(BIN)/python notebooks/run.py --jobs $(JOBS) --paper

# Test files run two at a time, so BLAS should not compete for the cores.
test: export OPENBLAS_NUM_THREADS ?= 1
test: $(READY)-tests
	$(BIN)/python -m pytest --numprocesses $(JOBS)

lab: $(READY)
	$(BIN)/python -m jupyterlab --LabApp.default_url=/lab/tree/notebooks/00_tour.ipynb

lint: $(READY)-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/python $(BIN)/lint-imports --no-cache

site: $(READY)-site
	$(BIN)/python docs/site/build.py

bench: $(READY) $(foreach peer,pdmp-jax numpyro nutpie pymhss,.venv-$(peer)/installed)
	$(BIN)/python benchmarks/run.py $(BENCH)

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")'
	rm -f $(VENV)/installed*
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

$(READY)-tests: tests/requirements.txt $(READY)
	$(BIN)/python -m pip install --quiet -r $<
	touch $@

$(READY)-site: docs/site/requirements.txt $(READY)
	$(BIN)/python -m pip install --quiet -r $<
	touch $@

.venv-nutpie/installed: pyproject.toml

.venv-%/installed: benchmarks/requirements-%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -r $<
	touch $@
