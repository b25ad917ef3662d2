PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := probta backends plugins/probta_plugins
PARALLEL := -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-long test-lowest lint bench clean

# The paper's example, proved at 1/2 and refuted at 0.3. A refutation exits 1.
demo: $(VENV)/.plain
	$(BIN)/probta verify benchmarks/suites/core/coin_game.pgcl --threshold 0.5
	$(BIN)/probta verify benchmarks/suites/core/coin_game.pgcl --threshold 0.3; test $$? -eq 1

test: $(VENV)/.dev
	$(BIN)/python -m compileall -q $(SOURCES)
	$(BIN)/pytest $(PARALLEL)

test-long: $(VENV)/.dev
	$(BIN)/python tests/generated/trials.py 5000

# The oldest versions that pyproject.toml allows, in an environment of their own.
test-lowest: $(VENV)/.dev
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest/bin/python --compile-bytecode --resolution lowest-direct \
		--editable '.[dev]'
	.venv-lowest/bin/pytest $(PARALLEL)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.dev
	$(BIN)/pytest benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plain: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q $(SOURCES)
	touch $@

# The extras are large, and uv installs them several times faster than pip.
$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --editable '.[dev]' \
		|| $(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.plain

clean:
	rm -rf .venv .venv-lowest .benchmarks .hypothesis .mypy_cache .pytest_cache .ruff_cache build dist
