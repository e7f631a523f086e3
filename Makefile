# Each target sets up what it needs in .venv. Only Python 3.11 or later must be installed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check
INSTALL := $(BIN)/python $(PIP_INSTALL) -c constraints.txt
PYTEST := -m pytest -n 3 --dist worksteal
LOWEST := $(VENV)/lowest
NODE_OPCUA := tests/plc_adapters/opcua/node

.PHONY: help demo test test-lowest node-opcua lint format container bench constraints
.DELETE_ON_ERROR:

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /make \1: /p' Makefile

demo: $(VENV)/.installed ## Control a simulated plant; ARGS="--port 8080" passes flags
	$(BIN)/pumpwise demo $(ARGS)

test: $(VENV)/.installed-dev ## Run the tests; ARGS="tests/plant" picks some
	@$(BIN)/python -m compileall -q pumpwise service plc_adapters # Many tests start a process.
	$(BIN)/python $(PYTEST) $(ARGS)

test-lowest: $(LOWEST)/.installed ## Run the tests with each requirement at its lower bound
	@$(LOWEST)/bin/python -m compileall -q pumpwise service plc_adapters
	$(LOWEST)/bin/python $(PYTEST) $(ARGS)

node-opcua: $(NODE_OPCUA)/node_modules/.package-lock.json ## Install the tests' other OPC UA server

lint: $(VENV)/.installed-dev ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_win32_cache
	$(BIN)/lint-imports

format: $(VENV)/.installed-dev ## Format the source
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

# An empty EXTRAS is passed on, and means none.
IMAGE_FLAGS = $(if $(BASE),--base "$(BASE)") $(if $(filter undefined,$(origin EXTRAS)),,--extras "$(EXTRAS)")

container: | $(BIN)/pip ## Build and check the image; BASE=stand-in needs no registry
	$(BIN)/python -u -m deploy.image $(IMAGE_FLAGS)

BENCHMARKS ?= $(basename $(notdir $(wildcard benchmarks/[a-z]*.py)))

bench: $(VENV)/.installed-dev ## Measure speed and memory; BENCHMARKS="cycle" picks some
	@status=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

# A fresh environment, so that nothing installed by hand gets pinned.
constraints: ## Pin the newest versions that pyproject.toml allows
	set -e; fresh=$$(mktemp -d); trap 'rm -rf "$$fresh"' EXIT; \
	$(PYTHON) -m venv "$$fresh"; \
	"$$fresh/bin/python" $(PIP_INSTALL) --no-compile ".[dev]"; \
	"$$fresh/bin/python" -m pip freeze --exclude pumpwise > "$$fresh/pins"; \
	{ echo '# The tested versions. `make constraints` writes this file.'; \
	  grep '==' "$$fresh/pins"; } > constraints.txt

# pip is the target, because a venv whose creation failed half way still has a python.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Pumpwise needs Python 3.11 or later: try make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e ".[dev]"
	@touch $@ $(VENV)/.installed

# From nothing each time, so that no package is left from the bounds as they were.
# Not --quiet, under which pip does not say which two requirements conflict.
$(LOWEST)/.installed: pyproject.toml constraints.txt .ci/lowest.py | $(BIN)/pip
	$(BIN)/python -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --disable-pip-version-check -c $(LOWEST)/constraints.txt -e ".[test]"
	@touch $@

$(NODE_OPCUA)/node_modules/.package-lock.json: $(NODE_OPCUA)/package-lock.json
	@command -v npm >/dev/null || { echo "npm is missing: install Node.js and npm" >&2; exit 1; }
	npm ci --no-audit --no-fund --prefix $(NODE_OPCUA)
