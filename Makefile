# Every target first installs what it needs into .venv. Only Python 3.11+ and make are needed.
ifeq ($(OS),Windows_NT)
PYTHON ?= py
SCRIPTS := Scripts
EXE := .exe
else
PYTHON ?= python3
SCRIPTS := bin
endif
VENV ?= .venv
BIN := $(VENV)/$(SCRIPTS)
OPPTABLE := $(BIN)/opptable
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

# The configs for `make luts` and `make references`, and the sections for `make bench` (default: all).
CONFIGS ?= $(basename $(notdir $(wildcard configs/*.yaml)))
SECTIONS ?=
# Options for `make mutants`: see --help.
MUTANTS ?=
LUTS := build/luts

.PHONY: table test test-lowest wheels lint mutants luts references bench simulate paper pictures clean FORCE
.SECONDARY:

table: $(VENV)/.installed
	$(OPPTABLE) sweep configs/npc3.yaml -o lut.h5
	$(OPPTABLE) verify lut.h5 --max-gap 1e-8

test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# The tests, or those that TESTS names, with the lowest versions that pyproject.toml allows.
test-lowest: $(VENV)/.installed-packaging
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --no-deps --extra dask --extra simulate pyproject.toml -o build/lowest/pins.txt
	$(BIN)/uv pip install --quiet --python build/lowest --constraints build/lowest/pins.txt --editable '.[dev]'
	OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=$(CURDIR)/build/lowest/cache build/lowest/$(SCRIPTS)/python -m pytest $(TESTS)

# Whether it installs from wheels on each system. sageopt is pure Python, and published as source only.
wheels: $(VENV)/.installed-packaging
	for system in x86_64-manylinux_2_28 x86_64-pc-windows-msvc aarch64-apple-darwin; do for python in 3.11 3.12 3.13 3.14; do \
	    echo $$system $$python; MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip compile --quiet --only-binary :all: --no-binary sageopt \
	    --python-platform $$system --python-version $$python pyproject.toml >/dev/null || exit 1; done; done

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Plants faults in opptable/trusted, one at a time, and fails if its tests miss one that could raise a bound.
mutants: $(VENV)/.installed-dev $(VENV)/.installed-mutants
	$(BIN)/python -m scripts.mutants $(MUTANTS)

# Regenerate the shipped tables, verify them, export them as C, and compare them with the committed references.
luts: $(CONFIGS:%=check-%)

check-%: $(LUTS)/%.h5
	$(OPPTABLE) export $< --format c -o $(LUTS)/$*-c
	$(OPPTABLE) diff configs/references/$*.h5 $<

references: $(CONFIGS:%=$(LUTS)/%.h5)
	cp $^ configs/references/

$(LUTS)/%.h5: configs/%.yaml $(VENV)/.installed FORCE
	$(OPPTABLE) sweep $< -o $@
	$(OPPTABLE) verify $@

bench: $(VENV)/.installed-bench
	$(BIN)/python -m scripts.bench $(SECTIONS)

simulate: $(VENV)/.installed-simulate
	$(BIN)/python -m scripts.firmware build/simulate

paper: $(VENV)/.installed
	$(BIN)/python -m scripts.paper build/paper

# The pictures of the README, the tutorial and docs/proofs.md.
pictures: $(VENV)/.installed-simulate
	$(BIN)/python -m scripts.pictures docs

clean:
	rm -rf build .mypy_cache .pytest_cache .ruff_cache

# Debian's Python without python3-venv leaves a python with no pip, which the next run must not take for done.
$(BIN)/python$(EXE):
	$(PYTHON) -m venv $(VENV) || { rm -f $@; \
	    echo "This needs Python 3.11+ with venv (Debian and Ubuntu: apt install python3-venv). PYTHON=... names another." >&2; exit 1; }

$(VENV)/.installed: pyproject.toml | $(BIN)/python$(EXE)
	$(INSTALL) .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python$(EXE)
	$(INSTALL) '.[$*]'
	touch $@
