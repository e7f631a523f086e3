# Each target sets up what it needs in .venv. Only Python 3.11 or later must be installed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: help demo test lint format bench constraints
.DELETE_ON_ERROR:

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /make \1: /p' Makefile

demo: $(VENV)/.installed ## Control a simulated plant; ARGS="--port 8080" passes flags
	$(BIN)/pumpwise demo $(ARGS)

test: $(VENV)/.installed-dev ## Run the tests; ARGS="tests/plant" picks some
	@$(BIN)/python -m compileall -q pumpwise service plc_adapters # Many tests start a process.
	$(BIN)/python -m pytest -n 3 --dist worksteal $(ARGS)

lint: $(VENV)/.installed-dev ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.installed-dev ## Format the source
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

BENCHMARKS ?= $(basename $(notdir $(wildcard benchmarks/[a-z]*.py)))

bench: $(VENV)/.installed-dev ## Measure speed and memory; BENCHMARKS="cycle" picks some
	@status=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

# A fresh environment, so that nothing installed by hand gets pinned.
constraints: ## Pin the newest versions that pyproject.toml allows
	set -e; fresh=$$(mktemp -d); trap 'rm -rf "$$fresh"' EXIT; \
	$(PYTHON) -m venv "$$fresh"; \
	"$$fresh/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile ".[dev]"; \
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
