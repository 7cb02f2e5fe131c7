PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint bench soak sweep

demo: $(INSTALLED)
	@exec $(BIN)/deskwatch demo $(ARGS)

test: $(INSTALLED)-dev
	$(BIN)/python -m tests.chromium
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -m django makemigrations --check --dry-run --settings tests.settings

bench: $(INSTALLED)-dev
	$(BIN)/python -m tests.bench $(ARGS)

soak: $(INSTALLED)-dev
	DESKWATCH_TEST_SOAK=1 $(BIN)/pytest tests/accounts/trading/test_soak.py $(ARGS)

sweep: $(INSTALLED)-dev
	DESKWATCH_TEST_SWEEP=1 $(BIN)/pytest tests/market/venues/ccxt/test_unasked_writes.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Deskwatch needs Python 3.11 or later. Name one: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes a minute the first time."
	$(PIP) --editable .
	@touch $@

$(INSTALLED)-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes a minute or two the first time."
	$(PIP) --editable '.[dev]'
	@touch $(INSTALLED) $@
