# Each target first installs what it needs into .venv.
PYTHON ?= python3
STUDY ?= paper6
# The tests of an extra that is left out here are skipped. pandapower cannot join pypsa.
EXTRAS ?= pypsa,psse,ac
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: run test test-slow lint benchmark

run: .venv/run.installed
	@$(BIN)/opfcore run "$(STUDY)"

# One solve compiles the kernels, which each test process would otherwise do. Three processes keep
# two cores busy, since the tests of sweeps wait much of the time.
test: .venv/test.installed
	$(BIN)/opfcore solve paper6 --case case1 --model sa --gamma-line 10 >/dev/null
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile -m "not slow"

test-slow: .venv/test.installed
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile -m slow

lint: .venv/lint.installed .venv/test.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

benchmark: .venv/test.installed
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "opfcore needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

with_test = [test,$(EXTRAS)]
with_lint = [lint]

.venv/%.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable ".$(with_$*)"
	@touch $@
