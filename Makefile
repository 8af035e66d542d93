# Each target installs what it needs into .venv. Only Python 3.11 or later and make are assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench kernels all-extras

demo: kernels
	$(BIN)/uactl simulate

# A test that needs an extra or an outside program skips without it. `make all-extras` installs the extras.
test: $(VENV)/has-test kernels
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(TESTS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks $(BENCHMARKS)

all-extras: $(VENV)/has-all

# Compile on two cores, and once, rather than in each test process and each server that the tests start.
kernels: $(VENV)/has-base
	$(BIN)/uactl compile > /dev/null & \
	    $(BIN)/uactl simulate --periods 5 --policy a3,load-aware,proportional-fair --json > /dev/null && wait $$!

EXTRAS_base :=
EXTRAS_test := [test]
EXTRAS_lint := [lint,test,cluster,trace]
EXTRAS_bench := [bench,cluster]
EXTRAS_all := [bench,cluster,lint,sionna,test,trace]
ALSO_test := base
ALSO_all := base test lint bench

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS) \
	    --constraint constraints.txt --editable ".$(EXTRAS_$*)"
	touch $@ $(ALSO_$*:%=$(VENV)/has-%)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("uactl needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }
