PYTHON ?= python3
BIN := .venv/bin
LINTERS := .venv/linters
export PATH := $(CURDIR)/$(BIN):$(PATH):$(CURDIR)/$(LINTERS)/bin
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test test-fast test-long test-stack lint lint-infra lint-workflows \
	bench docs compatibility pins

setup: .venv/.installed

.venv/.installed: pyproject.toml layers/pins.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Markbook needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint layers/pins.txt uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint layers/pins.txt --editable '.[dev]'
	@touch $@

demo: setup
	$(BIN)/markbook demo

test: setup
	$(BIN)/pytest -n logical --maxprocesses 4 --dist loadgroup --ignore tests/e2e -m 'not lint and not long'

# The same, without the slowest ones.
test-fast: setup
	$(BIN)/pytest -n logical --maxprocesses 4 --dist loadgroup -m 'not lint and not slow'

# Those that try every route, every fault and every store.
test-long: setup
	$(BIN)/pytest -n logical --maxprocesses 4 --dist loadgroup -m long

# The end-to-end tests, on a local stack that they start.
test-stack: setup
	$(BIN)/pytest tests/e2e

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# actionlint's makers publish no Python package, so it comes from conda-forge, with shellcheck.
lint-workflows: setup
	@command -v actionlint >/dev/null || command -v micromamba >/dev/null || \
		{ echo "Install actionlint, or micromamba to have it fetched." >&2; exit 1; }
	@command -v actionlint >/dev/null || micromamba create --quiet --yes --prefix $(CURDIR)/$(LINTERS) \
		--override-channels --channel conda-forge actionlint=1.7.12 shellcheck
	actionlint .github/workflows/*.yml

lint-infra: setup
	$(BIN)/pytest -m lint tests/infra

bench: setup
	$(BIN)/python -m benchmarks $(ONLY)

# The generated pages: the API's examples, docs/openapi.json and docs/cli.md.
docs: setup
	POWERTOOLS_LOG_LEVEL=ERROR $(BIN)/python -m tests.support.api_examples
	$(BIN)/python -m tests.compatibility.surface
	$(BIN)/python -m tests.support.cli_reference

compatibility: setup
	$(BIN)/python -m tests.compatibility.surface

pins: setup
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev pyproject.toml --output-file layers/pins.txt
