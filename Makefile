# Needs only python3 (3.11 or later). Everything is installed into .venv.
PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# The rules, each app's main path and the guards that need no demo. No browser, fuzzing or long story.
QUICK := tests/enrollment --ignore tests/enrollment/agreements/test_pages.py \
	tests/settlement/rules tests/settlement/metering/readers --ignore-glob '*/test_random_files.py' \
	tests/settlement/metering/test_importing.py tests/settlement/events/test_calling.py \
	$(addprefix tests/settlement/notices/test_,outbox.py sender.py deadlines.py messages.py) \
	$(addprefix tests/settlement/ledger/test_,closing.py statements.py) tests/settlement/pricing/test_billing.py \
	tests/portal/api/test_journey.py tests/portal/test_routes.py::test_every_route_has_its_row_in_the_table \
	tests/releases/test_surface.py tests/test_aliases.py

.PHONY: run test test-quick check drill bench pictures

run: .venv/.product
	LRPORTAL_DATA_DIR="$${LRPORTAL_DATA_DIR:-.data}" $(BIN)/lrportal demo --port $(PORT)

test: .venv/.test
	$(PYTEST) $(ARGS)

test-quick: .venv/.test
	$(PYTEST) -m 'not hypothesis and not postgres' $(QUICK) $(ARGS)

check: .venv/.test .venv/.check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	LRPORTAL_DATA_DIR=.data $(BIN)/lrportal makemigrations --check --dry-run

drill: .venv/.test
	$(BIN)/python -m tests.drills.notices $(ARGS)

pictures: .venv/.test
	$(BIN)/python -m tests.pictures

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
