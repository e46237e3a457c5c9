PYTHON ?= python3
BIN := .venv/bin
SOURCE := bilevel problems algorithms cli

.PHONY: demo install test docs bench

PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

demo: .venv/runnable
	@$(BIN)/bilevel solve power --budget 4 --seed 1

install: .venv/installed

# The product alone. Python compiles the few modules that the demo imports, and not all the rest.
.venv/runnable: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) --no-compile --editable .
	@touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) --editable ".[cluster,docs,pandapower,pyomo,pypowsybl,test]"
	@touch $@ .venv/runnable

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check $(SOURCE) tests
	$(BIN)/mypy --strict $(SOURCE)
	$(BIN)/pytest --quiet --numprocesses 2

docs: install
	$(BIN)/mkdocs build --strict

bench: install
	$(BIN)/python tests/benchmarks $(ONLY)
