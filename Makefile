# `make demo` and `make test` need only Python 3.11 or later. Each installs what it needs into $(VENV).
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# Only the modules that are used get compiled, and they must be kept: the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-thorough lint docs keywords

demo: $(VENV)/.runtime
	$(BIN)/dfa explore specs/survey.csv

# Each worker has a core, and threads of BLAS would only wait for each other.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal --doctest-modules

test: $(VENV)/.dev
	$(PYTEST) -m "not thorough" tests dfa_framework plugins

test-thorough: $(VENV)/.dev
	$(PYTEST) -m thorough tests

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy dfa_framework plugins tests/test_keywords.py
	$(BIN)/lint-imports

# The manual as a site, in site/. A warning, such as of a broken link, fails the build; --quiet would let it pass.
docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# After a change to the spec's fields.
keywords: $(VENV)/.dev
	$(BIN)/python tests/write_keywords.py

# Stamps, so that a step that failed or was interrupted is taken again.
$(VENV)/.created:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed. Name it: make PYTHON=/path/to/python" >&2; exit 2; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.runtime: pyproject.toml $(VENV)/.created
	$(PIP) --editable .
	@touch $@

$(VENV)/.docs: pyproject.toml $(VENV)/.created
	$(PIP) --editable ".[docs]"
	@touch $@ $(VENV)/.runtime

$(VENV)/.dev: pyproject.toml $(VENV)/.created
	$(PIP) --editable ".[dev]"
	@touch $@ $(VENV)/.runtime $(VENV)/.docs
