# Needs only python3 (3.11 or later). Everything is installed into .venv.
PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin

.PHONY: run test check drill bench

run: .venv/.product
	LRPORTAL_DATA_DIR="$${LRPORTAL_DATA_DIR:-.data}" $(BIN)/lrportal demo --port $(PORT)

test: .venv/.test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

check: .venv/.test .venv/.check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	LRPORTAL_DATA_DIR=.data $(BIN)/lrportal makemigrations --check --dry-run

drill: .venv/.test
	$(BIN)/python -m tests.drills.notices $(ARGS)

bench: .venv/.test .venv/.bench
	$(BIN)/python -m tests.benchmarks $(ARGS)

.venv/.product: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

# One of the extras in pyproject.toml.
.venv/.%: .venv/.product
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
