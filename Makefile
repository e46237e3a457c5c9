PYTHON ?= python3
BIN := .venv/bin
SOURCE := bilevel problems algorithms cli

.PHONY: demo install test docs bench

demo: install
	@$(BIN)/bilevel solve power --budget 4 --seed 1

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[cluster,docs,pandapower,pypowsybl,test]"
	@touch $@

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check $(SOURCE) tests
	$(BIN)/mypy --strict $(SOURCE)
	$(BIN)/pytest --quiet --numprocesses 2

docs: install
	$(BIN)/mkdocs build --strict

bench: install
	$(BIN)/python tests/benchmarks $(ONLY)
