PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := probta backends plugins/probta_plugins
PARALLEL := -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-long test-races test-lowest test-newest lint bench clean

# The paper's example, proved at 1/2 and refuted at 0.3. A refutation exits 1.
demo: $(VENV)/.plain
	$(BIN)/probta verify benchmarks/suites/core/coin_game.pgcl --threshold 0.5
	$(BIN)/probta verify benchmarks/suites/core/coin_game.pgcl --threshold 0.3; test $$? -eq 1

test: $(VENV)/.dev
	$(BIN)/python -m compileall -q $(SOURCES)
	$(BIN)/pytest $(PARALLEL)

test-long: $(VENV)/.dev
	$(BIN)/python tests/generated/trials.py 5000

# No test may rely on which bounder wins. These get a head start.
FIRST ?= counter,summaries,predicates
test-races: $(VENV)/.dev
	PROBTA_HEAD_START=$(FIRST) PYTHONPATH=$(CURDIR)/tests/head_start $(BIN)/pytest $(PARALLEL)

# The oldest versions that pyproject.toml allows, in an environment of their own.
test-lowest: $(VENV)/.dev
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest/bin/python --compile-bytecode --resolution lowest-direct \
		--editable '.[dev]'
	.venv-lowest/bin/pytest $(PARALLEL)

# The newest Python and libraries. The tests run in another folder, so that they import the wheel and not the checkout.
NEWEST ?= $$(UV=$(BIN)/uv .ci/newest-python .venv-newest/python)
test-newest: $(VENV)/.dev
	rm -rf .venv-newest
	python=$(NEWEST) && "$$python" --version && "$$python" -m venv .venv-newest/venv
	$(BIN)/python -m build --wheel --no-isolation --outdir .venv-newest/dist
	.ci/install .venv-newest/venv .venv-newest/dist/*.whl
	cd .venv-newest && venv/bin/python -c "import probta; assert 'site-packages' in probta.__file__, probta.__file__"
	cd .venv-newest && venv/bin/pytest $(PARALLEL) ../tests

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

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	.ci/install $(VENV) --editable .
	touch $@ $(VENV)/.plain

clean:
	rm -rf .venv .venv-lowest .venv-newest .benchmarks .hypothesis .mypy_cache .pytest_cache .ruff_cache build dist
