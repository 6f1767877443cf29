PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed

.PHONY: run test test-all test-newest quick lint docs sumo-ready

# Pass options with ARGS, as in: make run ARGS="--seed 2"
run: sumo-ready
	@$(BIN)/cosim run --preset compare $(ARGS)

test: sumo-ready
	$(BIN)/python -m pytest -n auto -m "not slow" $(ARGS)

test-all: test
	$(BIN)/python -m pytest -n auto -m slow $(ARGS)

# The core, from demand to metrics. It takes under a minute once the kernels are compiled.
QUICK := tests/demand/test_independent.py tests/content/test_stores.py tests/rrrm tests/channel \
	tests/cdms/test_deadlines.py tests/cdms/test_encounters.py tests/cdms/test_transfers.py \
	tests/cdms/test_rsus.py tests/cdms/test_spreading.py tests/results/test_sources.py \
	tests/results/test_metrics.py tests/simulation tests/system/test_fingerprints.py
quick: sumo-ready
	$(BIN)/python -m pytest -q -n auto -m "not slow" $(QUICK) $(ARGS)

# `make run` and the tests of plug-ins on the newest Python, in an environment of its own.
# That Python comes from the PATH, or else from conda-forge.
NEWEST := 3.15
FETCHED_PYTHON := build/python$(NEWEST)/bin/python
NEWEST_PYTHON := $(shell python$(NEWEST) -c 'import sys; print(sys.executable)' 2>/dev/null \
	|| echo $(FETCHED_PYTHON))
ON_NEWEST := PYTHON=$(NEWEST_PYTHON) VENV=build/venv$(NEWEST)
PLUGIN_TESTS := tests/system/test_plugin*.py tests/campaign/test_classes.py \
	tests/demand/test_plugins.py tests/gym/test_manual.py
test-newest: | $(NEWEST_PYTHON)
	PIP_COMPILE=0 $(MAKE) run $(ON_NEWEST) ARGS="--out build/run$(NEWEST) --overwrite"
	build/venv$(NEWEST)/bin/python -m pytest -q -n auto $(PLUGIN_TESTS) $(ARGS)

$(FETCHED_PYTHON):
	@command -v micromamba >/dev/null || \
		{ echo "Put python$(NEWEST) or micromamba on the PATH." >&2; exit 1; }
	micromamba create --quiet --yes --prefix "$(CURDIR)/build/python$(NEWEST)" \
		--override-channels --channel conda-forge python=$(NEWEST)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --platform linux
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

# The manual, as a site in site/. A broken link or anchor fails.
docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

# Names the system packages to install if SUMO cannot start.
sumo-ready: $(INSTALLED)
	@$(BIN)/python -m cosim.mobility.sumo.install

# The versions of these that suit Python 3.11 have no wheels for 3.15, which gets the latest.
UNPINNED_FROM_3_15 := contourpy|numpy|pyproj|scipy
$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
		"cosim needs Python 3.11 or newer. Name one with: make PYTHON=python3.11")'
	@$(PYTHON) -m venv $(VENV) >&2 || \
		{ echo "On Debian or Ubuntu: sudo apt-get install python3-venv" >&2; exit 1; }
	@echo "Installing the pinned dependencies into $(VENV)" >&2
	@if $(BIN)/python -c 'import sys; sys.exit(sys.version_info < (3, 15))'; \
		then grep -Ev '^($(UNPINNED_FROM_3_15))==' constraints.txt; \
		else cat constraints.txt; fi > $(VENV)/pins.txt
	@$(BIN)/python -m pip install --quiet --constraint $(VENV)/pins.txt --editable '.[dev]' >&2
	@touch $@
