PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# 2024.3.3 runs on Python 3.11 and 3.12, and 2025.4.4 on 3.13.
HASS_PYTHON ?= $(PYTHON)
HASS_VERSION ?= $(shell $(HASS_PYTHON) -c 'import sys; print("2024.3.3" if sys.version_info < (3, 13) else "2025.4.4")')
HASS := .venv/home-assistant-$(HASS_VERSION)

.PHONY: run test quick lint bench data docs home-assistant

run: .venv/.run
	$(BIN)/energyrl train env=dairy agent=qlearn

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

quick: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not slow"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ONLY)

data: .venv/.run
	$(BIN)/python -m energyrl_cli.series.generate data

docs: .venv/.run
	$(BIN)/python docs/make_keys.py

# The namespace has only loopback, so Home Assistant can reach no device and no outside service.
home-assistant: .venv/.run $(HASS)/.installed
	unshare --map-root-user --net $(HASS)/bin/python tests/home_assistant/run.py $(BIN)/energyrl

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev,ray,slurm,optuna,postgres]'
	touch $@ .venv/.run

# Home Assistant's pins clash with ours, so it has a venv of its own. They come inside its package.
$(HASS)/.installed: | $(BIN)/python
	$(HASS_PYTHON) -m venv $(HASS)
	$(HASS)/bin/python -m pip install --quiet --no-deps homeassistant==$(HASS_VERSION)
	$(HASS)/bin/python -m pip install --quiet homeassistant==$(HASS_VERSION) \
		--constraint $(HASS)/lib/python*/site-packages/homeassistant/package_constraints.txt
	touch $@
