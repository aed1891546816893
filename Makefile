PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install
PROCESSES ?= auto

.PHONY: demo test kernels lint install benchmarks

demo: .venv/.product
	$(BIN)/faultwatch demo

test: kernels .venv/.browser .venv/.peers
	$(BIN)/pytest -n $(PROCESSES) --maxprocesses 4 $(TESTS)

# Or each process of the tests would compile them for itself. The second command is the helper of
# the first, whose failures are otherwise not shown.
kernels: .venv/.test
	@$(BIN)/python -c 'from service.compiling import warm_up; warm_up(print)'
	@$(BIN)/python -m service.compiling

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.product

benchmarks: .venv/.benchmarks
	$(BIN)/python -m benchmarks.speed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Faultwatch needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/.browser: .venv/.test
	@$(BIN)/python -c 'import tests.support.browser as b; raise SystemExit(not b.find_chromium())' \
		|| $(BIN)/playwright install --no-shell chromium || echo "Going on without a browser."
	@touch $@

# The tests' MQTT broker and Sparkplug node. They pin libraries that the product needs newer.
.venv/.peers: tests/support/peers/requirements.txt | $(BIN)/python
	$(INSTALL) --quiet --upgrade --no-deps --no-compile --target .venv/peers --requirement $<
	@touch $@

# An extra of pyproject.toml: test, lint or benchmarks.
.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
