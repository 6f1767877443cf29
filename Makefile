PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: run test test-all quick lint docs sumo-ready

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

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
		"cosim needs Python 3.11 or newer. Name one with: make PYTHON=python3.11")'
	@$(PYTHON) -m venv .venv >&2 || \
		{ echo "On Debian or Ubuntu: sudo apt-get install python3-venv" >&2; exit 1; }
	@echo "Installing the pinned dependencies into .venv" >&2
	@$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]' >&2
	@touch $@
