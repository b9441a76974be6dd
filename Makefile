# Every target sets up .venv first, with the versions in constraints.txt.
# ARGS passes overrides on, as in: make benchmark ARGS="campaigns=200"
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
# Twice as quick as pip, which uses one core. Like pip, it passes over files that do not compile.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j0 -x /tests/ .venv/lib magwls || true

.PHONY: benchmark test lint docs suite speed setup

benchmark: setup
	$(BIN)/python -m magwls.benchmark $(ARGS)

# The workers fill the cores, where BLAS threads would only spin. They keep the memory that they
# free, since fresh pages are slow on a virtual machine.
test: export OPENBLAS_NUM_THREADS = 1
test: export MALLOC_MMAP_THRESHOLD_ = 33554432
test: export MALLOC_TRIM_THRESHOLD_ = 536870912
test: setup
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A broken link is a warning, and any warning fails the build.
docs: setup
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs outputs/site $(ARGS)
	@echo "The manual is outputs/site/index.html"

suite: setup
	$(BIN)/python -m experiments.suite $(ARGS)

speed: .venv/peers-installed
	$(BIN)/python -m experiments.speed $(ARGS)

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable ".[dev]"
	$(COMPILE)
	touch $@

.venv/peers-installed: .venv/installed
	$(INSTALL) --editable ".[peers]"
	$(COMPILE)
	touch $@
