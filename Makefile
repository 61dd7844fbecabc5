# Python 3.11 to 3.14. Choose another with: make run PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test quick kernels lint bench figures

run: .venv/has-run
	$(BIN)/python -m sim +scenario=noniid_10sv

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal

# All but the slow tests, in a minute or two.
quick: .venv/has-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m "not slow"

# The numerical tests again, as other x86 processors round. Name only kernels that yours can run.
# The readers of data and the command line's test do not depend on that rounding.
KERNELS ?= Nehalem Sandybridge Haswell
kernels: .venv/has-test
	for kernel in $(KERNELS); do echo "OpenBLAS kernel $$kernel"; \
	    OPENBLAS_CORETYPE=$$kernel $(BIN)/python -m pytest -q -n auto --dist worksteal \
	    tests/economics tests/learning tests/release/test_figures.py \
	    --ignore tests/learning/data --ignore tests/learning/test_command_line.py || exit 1; done

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Only some parts: make bench PARTS="training world"
bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(PARTS)

# Every measured figure of the manual: make figures ACCIDENTS=accidents_2015.zip [PARTS="city cheats"]
figures: .venv/has-bench
	$(BIN)/python -m benchmarks.manual $(PARTS) $(if $(ACCIDENTS),--accidents "$(ACCIDENTS)")

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "This needs Python 3.11 to 3.14. Name one: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check -q -c constraints.txt -e '.$(patsubst [run],,[$*])'
	@touch $@
