# Each target makes its own environment in .venv. ARGS go to the command: make run ARGS="runs=30"
PYTHON ?= $(firstword $(foreach name,python3 python3.13 python3.12 python3.11,$(shell \
	$(name) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 13) and print("$(name)")' 2>/dev/null)))
BIN := .venv/bin

.PHONY: run test lint bench

run: .venv/has-ffjax
	$(BIN)/ffjax $(ARGS)

test: .venv/has-dev
	$(BIN)/pytest -q -n auto $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python -m experiments.benchmark $(ARGS)

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "ffjax needs Python 3.11, 3.12 or 3.13: make PYTHON=/path/to/python"; exit 2; }
	$(PYTHON) -m venv .venv

.venv/has-ffjax: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/has-ffjax
