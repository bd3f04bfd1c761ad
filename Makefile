PYTHON ?= python3
BIN := .venv/bin

# Home Assistant needs a newer Python than we do, and 700 MB, so it has an environment of its own.
HA_PYTHON ?= python3.14
HA_VENV ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/pixelport-tests/home-assistant

KERNELS := setup.py $(wildcard pixelport/_kernels/*.[ch])

.PHONY: run test test-all lint bench kernels home-assistant

run: .venv/has-run
	$(BIN)/pixelport run config.toml --demo

test: .venv/has-test
	$(BIN)/pytest -m "not slow" $(ARGS)

test-all: .venv/has-test
	$(BIN)/pytest $(ARGS)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-bench
	$(BIN)/python -m bench.cost --write $(ARGS)

kernels: .venv/has-run

home-assistant: .venv/has-test $(HA_VENV)/installed
	HA_VENV=$(HA_VENV) tools/isolated $(BIN)/pytest -s tools/home_assistant $(ARGS)

$(HA_VENV)/installed: tools/home_assistant/requirements.txt
	$(HA_PYTHON) -m venv $(HA_VENV)
	$(HA_VENV)/bin/pip install --quiet --requirement $<
	@touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Each install also builds the C kernels, where there is a compiler.
.venv/has-run: pyproject.toml constraints.txt $(KERNELS) | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

# One for each extra in pyproject.toml.
.venv/has-%: pyproject.toml constraints.txt $(KERNELS) | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
