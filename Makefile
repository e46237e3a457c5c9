PYTHON ?= python3
BIN := .venv/bin
SOURCE := bilevel problems algorithms cli
EXTRAS := .[cluster,docs,pandapower,pyomo,pypowsybl,test]

# A minute's worth: the engine's laws, the spaces, the encodings and the grid's follower.
QUICK := tests/framework/util tests/framework/numerics tests/framework/spaces tests/problems/power/operator \
	$(addprefix tests/framework/engine/test_,brute_force.py claim.py search.py) \
	$(addprefix tests/algorithms/test_,default.py encodings.py)

# The tests start hundreds of processes, each of which would otherwise compile every module afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install lint check test lowest coverage docs data bench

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
	$(PIP) --editable "$(EXTRAS)"
	@touch $@ .venv/runnable

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check $(SOURCE) tests
	$(BIN)/mypy --strict $(SOURCE)

PYTEST := $(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

check: lint
	$(PYTEST) $(QUICK)

test: lint
	$(PYTEST)

# The same tests, with each dependency at the lower bound that pyproject.toml gives it.
LOWEST := .venv/lowest
lowest: install
	$(PIP) uv
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable "$(EXTRAS)"
	$(LOWEST)/bin/pytest --quiet --numprocesses 2

coverage: install
	$(PYTEST) $(addprefix --cov=,$(SOURCE)) --cov-report=html --cov-report=term:skip-covered

docs: install
	$(BIN)/mkdocs build --strict

data: install
	PYTHONPATH=tests $(BIN)/python tests/benchmarks/fetch.py

bench: install
	$(BIN)/python tests/benchmarks $(ONLY)
