VENV ?= .venv
PYTHON ?= python3
OLDEST ?= .venv-oldest
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := -m pytest -n auto --dist worksteal

# Tests start many processes. Where Python may not write bytecode, each would compile it all anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-oldest lint docs

demo: $(VENV)/.installed
	$(BIN)/windfill demo

test: $(VENV)/.installed-dev
	$(BIN)/python $(PYTEST)

# Every dependency at the lower bound that pyproject.toml states.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -n 's/^ *"\([A-Za-z0-9-]*\).*>=\(.*\)",/\1==\2/p' pyproject.toml > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check \
		-c $(OLDEST)/bounds.txt -e '.[test]'
	$(OLDEST)/bin/python $(PYTEST)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in site/. Any warning fails it.
docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch $@ $(VENV)/.installed
