# Each target sets up what it needs in .venv, with the tested versions of constraints.txt.
# Pass flags with ARGS, as in: make run ARGS="--scenario wakeup --agents exact-drift hysteresis"

PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
TRAINERS_VENV ?= .venv-trainers
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --no-compile -c $(CONSTRAINTS) -e
PYTEST = OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

# Installing skips byte-compiling, so let Python keep what it compiles on first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run train test warm-up lint docs bench trainers test-oldest pytest

run: $(VENV)/.core
	$(BIN)/python evaluate.py $(ARGS)

train: $(VENV)/.rl
	$(BIN)/python train.py $(ARGS)

test: $(VENV)/.dev
	$(MAKE) --no-print-directory -j2 warm-up lint docs
	$(PYTEST)

warm-up: $(VENV)/.dev
	$(BIN)/python tests/warm_up.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Builds the manual into site/. Any warning is an error.
docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks performance_tables $(ARGS)

# The recipes in examples/trainers. Their libraries need other versions than constraints.txt has, and so their own venv.
trainers: $(TRAINERS_VENV)/.trainers
	OMP_NUM_THREADS=1 $(TRAINERS_VENV)/bin/python examples/trainers/run.py $(ARGS)

# The tests on the lowest versions that pyproject.toml admits.
test-oldest:
	$(MAKE) VENV=.venv-oldest CONSTRAINTS=constraints-oldest.txt pytest

pytest: warm-up
	$(PYTEST)

$(BIN)/python $(TRAINERS_VENV)/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cran-gym needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@:/bin/python=)

$(TRAINERS_VENV)/.trainers: pyproject.toml examples/trainers/requirements.txt | $(TRAINERS_VENV)/bin/python
	$(@D)/bin/python -m pip install --disable-pip-version-check --no-compile -r examples/trainers/requirements.txt -e .
	touch $@

$(VENV)/.core: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.rl: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) ".[rl]"
	touch $(VENV)/.core $@

$(VENV)/.docs: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) ".[docs]"
	touch $(VENV)/.core $@

$(VENV)/.dev: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) ".[rl,cluster,data,marl,display,docs,dev]"
	touch $(VENV)/.core $(VENV)/.rl $(VENV)/.docs $@
