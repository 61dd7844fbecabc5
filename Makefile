# Python 3.11 to 3.13. Choose another with: make run PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench

run: .venv/has-run
	$(BIN)/python -m sim +scenario=noniid_10sv

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Only some parts: make bench PARTS="training world"
bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(PARTS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 14) else "This needs Python 3.11 to 3.13. Name one: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check -q -c constraints.txt -e '.$(patsubst [run],,[$*])'
	@touch $@
