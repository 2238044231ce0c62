PYTHON ?= python3
BIN := .venv/bin
DEBIAN_PACKAGES := libiio0 libiio-utils libhamlib-utils chromium
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

# The tests start many interpreters, which should not each compile the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test system-packages

run: .venv/installed
	$(BIN)/idbs-hw align --device sim:angle=20

test: system-packages .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/biome check --error-on-warnings
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n auto --dist worksteal

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,cluster]'
	touch $@ .venv/installed

# The tests of the twin, the turntables and the page need real clients. Without apt, those tests skip.
system-packages:
	@if command -v apt-get >/dev/null && ! { command -v iio_info && command -v rotctl && command -v chromium; } >/dev/null; then \
		$(SUDO) apt-get update -qq && \
		$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $(DEBIAN_PACKAGES); \
	fi
