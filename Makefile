PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
OLDEST_PYTHON := python$(shell sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)
DEBIAN_PACKAGES := libiio0 libiio-utils libhamlib-utils chromium
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

# The tests start many interpreters, which should not each compile the project again.
unexport PYTHONDONTWRITEBYTECODE

# Without this, glibc gives each large array's memory back, and then has to fault it in again.
test: export MALLOC_TOP_PAD_ = 67108864

.PHONY: run test lint test-lowest system-packages

run: .venv/installed
	$(BIN)/idbs-hw align --device sim:angle=20

# Installing and linting each keep only one core busy, so the two environments go side by side.
test: system-packages
	$(MAKE) --no-print-directory -j2 lint test-lowest
	$(BIN)/pytest -n auto --dist worksteal -rfEs

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/biome check --error-on-warnings
	$(BIN)/mypy
	$(BIN)/lint-imports

# The lowest versions have no wheels for a newer Python.
ifneq ($(CI)$(shell $(OLDEST_PYTHON) --version 2>/dev/null),)
test-lowest: system-packages $(LOWEST)/installed
	$(LOWEST)/bin/pytest -q --disable-warnings -m "not hypothesis" tests/test_main_job.py tests/idbs_hw/files tests/idbs_hw/tables
else
test-lowest:
	@echo "The lowest versions are not tested, since $(OLDEST_PYTHON) is not installed."
endif

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev,cluster]'
	touch $@ .venv/installed

$(LOWEST)/installed: pyproject.toml .ci/lowest_pins.py
	$(OLDEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_pins.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(LOWEST)/pins.txt --editable . hypothesis pytest pytest-timeout
	touch $@

# The tests of the twin, the turntables and the page need real clients. Without apt, those tests skip.
system-packages:
	@if command -v apt-get >/dev/null && ! { command -v iio_info && command -v rotctl && command -v chromium; } >/dev/null; then \
		$(SUDO) apt-get update -qq && \
		$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $(DEBIAN_PACKAGES); \
	fi
