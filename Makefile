PYTHON ?= python3
BIN := .venv/bin

.PHONY: plugin demo test lint

.venv/.product: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test: .venv/.product
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@

demo: .venv/.product
	$(BIN)/dhngis demo -o demo

plugin:
	$(PYTHON) qgis_plugin/build.py

test: .venv/.test
	$(BIN)/python -m pytest --numprocesses=auto --dist=loadfile

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
