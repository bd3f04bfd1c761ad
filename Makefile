PYTHON ?= python3
BIN := .venv/bin

KERNELS := setup.py $(wildcard pixelport/_kernels/*.[ch])

.PHONY: run test test-all lint bench kernels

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
