# Every target first installs what it needs into .venv. Only Python 3.11+ and make are needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OPPTABLE := $(BIN)/opptable
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

# The configs for `make luts` and `make references`, and the sections for `make bench` (default: all).
CONFIGS ?= $(basename $(notdir $(wildcard configs/*.yaml)))
SECTIONS ?=
LUTS := build/luts

.PHONY: table test lint luts references bench simulate paper clean FORCE
.SECONDARY:

table: $(VENV)/.installed
	$(OPPTABLE) sweep configs/npc3.yaml -o lut.h5
	$(OPPTABLE) verify lut.h5 --max-gap 1e-8

test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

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

clean:
	rm -rf build .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@
