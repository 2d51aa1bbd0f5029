# Each target first installs what it needs into .venv.
PYTHON ?= python3
STUDY ?= paper6
# The tests of an extra that is left out here are skipped. pandapower cannot join pypsa.
EXTRAS ?= pypsa,ac
# With `off`, the site has the notebooks without running them.
NOTEBOOKS ?= force
SLOW ?= slow
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: run test test-slow lint docs pictures benchmark

run: .venv/run.installed
	@$(BIN)/opfcore run "$(STUDY)"

# One solve compiles the kernels, which each test process would otherwise do. Three processes keep
# two cores busy, since the tests of sweeps wait much of the time.
test: .venv/test.installed
	$(BIN)/opfcore solve paper6 --case case1 --model sa --gamma-line 10 >/dev/null
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile -m "not slow"

test-slow: .venv/test.installed
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile -m "$(SLOW)"

lint: .venv/lint.installed .venv/test.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# The site is in site/index.html. Building it runs the notebooks, and any warning is an error.
docs: .venv/docs.installed
	$(BIN)/python -m sphinx --fail-on-warning --keep-going --quiet --doctree-dir .docs_cache \
		--define nb_execution_mode=$(NOTEBOOKS) docs site

pictures: .venv/run.installed
	$(BIN)/python docs/draw_pictures.py docs/pictures

benchmark: .venv/test.installed
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "opfcore needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

with_test = [test,$(EXTRAS)]
with_lint = [lint]
with_docs = [docs,pypsa]

.venv/%.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable ".$(with_$*)"
	@touch $@
