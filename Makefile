.DEFAULT_GOAL := all
.PHONY: help all install test test-release lint format lab figures full full-pstar bench
.PHONY: agreement real-stocks estimators browser-test notebooks lock

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
STORE := $(BIN)/python scripts/store.py

# A mirror of the authors' inputs beside the checkout saves downloading them.
ifneq ($(wildcard ../shared/data),)
export FISHRISK_DATA ?= $(abspath ../shared/data)
endif

NOTEBOOKS := $(filter-out %_full,$(basename $(notdir $(wildcard notebooks/*.ipynb))))
# Our own studies have stored results and, unlike the papers, no year in their name.
WITH_RESULTS := $(filter $(notdir $(wildcard data/results/*)),$(NOTEBOOKS))
STUDIES := $(foreach name,$(WITH_RESULTS),$(if $(findstring _20,$(name)),,$(name)))

help: ## show this list
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-13s %s\n", $$1, $$2}' Makefile

all: $(READY) ## (the default) set up .venv if needed, then run the five papers into build/
	@$(BIN)/fishrisk reproduce

install: $(READY) ## only set up .venv, and compile the assessment

test: $(READY) ## run the tests, the notebooks and the examples in the docs
	$(BIN)/pytest -n auto --maxprocesses 4 $(PYTEST_OPTIONS)

test-release: $(READY) ## run the released notebooks, taken from git, on today's package
	$(BIN)/python scripts/release.py run

lint: $(READY) ## run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(READY) ## reformat the code and the notebooks
	$(BIN)/ruff format .

lab: $(READY) ## open JupyterLab at the tour of the Python interface
	$(BIN)/jupyter-lab notebooks/tour.ipynb --ServerApp.root_dir=. \
		$(if $(filter 0,$(shell id -u)),--allow-root) $(LAB_OPTIONS)

figures: $(READY) ## regenerate figures/ (needs the real inputs)
	$(BIN)/fishrisk reproduce
	set -e; for name in $(STUDIES); do $(BIN)/fishrisk run $$name; $(STORE) figures $$name; done
	$(STORE) figures

full: $(READY) ## run the Goto study at paper size (15 minutes on two cores; resumes if stopped)
	$(BIN)/fishrisk run goto_2022_full
	$(STORE) results goto_2022_full
	$(BIN)/fishrisk reproduce goto_2022
	$(STORE) figures goto_2022

full-pstar: $(READY) ## run the P* study at full size (16 CPU-minutes; resumes if stopped)
	$(BIN)/fishrisk run pstar_in_the_loop -p full true
	$(STORE) results pstar_in_the_loop
	$(BIN)/fishrisk run pstar_in_the_loop
	$(STORE) figures pstar_in_the_loop

bench: $(READY) ## run the benchmarks
	$(BIN)/python benchmarks/run.py

agreement: $(READY) ## compare public Stock Synthesis runs with their own forecasts (needs FISHRISK_DATA)
	$(BIN)/python scripts/ss3_agreement.py

real-stocks: $(READY) ## run evaluate_rules on each real assessment and count failed refits (likewise)
	$(BIN)/python scripts/check_real_stocks.py --workers 2

estimators: $(READY) ## compare the quick estimators' risks with full refits (likewise)
	$(BIN)/python scripts/check_estimators.py --workers 2

browser-test: $(READY) ## move the sliders in headless Chromium (needs chromium on the PATH)
	$(BIN)/pytest tests/browser

notebooks: $(READY) ## execute the notebooks and store them in notebooks/ (needs the real inputs)
	$(STORE) notebook $(NOTEBOOKS)

lock: $(BIN)/uv ## bring requirements.lock into step with pyproject.toml, and check its wheels
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock
	bash scripts/check_wheels.sh

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "fishrisk needs Python 3.11 or later: make PYTHON=python3.11"; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

# Where Python may not cache bytecode itself, every import is slow unless uv does it now.
$(READY): pyproject.toml requirements.lock | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --requirement requirements.lock \
		--editable . $(if $(PYTHONDONTWRITEBYTECODE),--compile-bytecode)
	@$(BIN)/python scripts/compile.py
	@touch $@
