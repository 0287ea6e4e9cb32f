# Each target sets up all that it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test slow-tests tutorials lint docs lab benchmark

demo: .venv/installed-base
	$(BIN)/python -m varaccessor

test: .venv/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow and not tutorials"

slow-tests: .venv/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

tutorials: .venv/installed-test
	$(BIN)/python -m pytest -m tutorials

lint: .venv/installed-lint .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file tests/typed/strict.toml

docs: .venv/installed-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . docs/_build/html
	@echo "Open docs/_build/html/index.html"

lab: .venv/installed-tutorials
	$(BIN)/jupyter lab --ip=127.0.0.1 --notebook-dir=tutorials $(LAB_OPTIONS)

benchmark: .venv/installed-benchmarks
	$(BIN)/python -m benchmarks.speed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"varaccessor needs Python 3.11 or later. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	@touch $@
