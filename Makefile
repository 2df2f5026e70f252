PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# The test tools are installed uncompiled, as most of their modules are never imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint stack bench

demo: $(VENV)/.product
	$(BIN)/comove demo

# The jars are fetched first, so that no two tests do it at once.
# More processes than two cores have, since tests of faults mostly wait.
test: $(VENV)/.dev
	@! command -v mvn >/dev/null || (deploy/kafka/classpath && tests/fetch-registry) >/dev/null
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

stack: $(VENV)/.product
	$(BIN)/python deploy/stack.py

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(BENCH)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "comove needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing comove into $(VENV)"
	$(PIP) --editable .
	@echo >$@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing comove and its test tools into $(VENV)"
	$(PIP) --no-compile --editable '.[dev]'
	@echo >$@; echo >$(VENV)/.product

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing comove and its peers into $(VENV)"
	$(PIP) --editable '.[bench]'
	@echo >$@; echo >$(VENV)/.product
