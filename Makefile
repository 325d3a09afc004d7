# `make run` and `make test` need only Python 3.11 and make: they set up .venv themselves.

PYTHON ?= $(shell command -v python3.11 || command -v python3)
HOST ?= 127.0.0.1
PORT ?= 8000
COMPOSE ?= docker compose
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# The tests start hundreds of interpreters, which must not each compile the source again.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -q -n auto --dist loadgroup --no-loadscope-reorder

.PHONY: run lab test quick test-lowest lint format docs bench-setup constraints up down

run: .venv/.run  ## Serve on SQLite, with a demo tenant
	@$(BIN)/forecache serve --demo --host $(HOST) --port $(PORT)

lab: .venv/.run  ## Serve signed video from four real nginx caches here, and show the saving
	@$(BIN)/forecache lab --port $(PORT)

test: .venv/.test  ## Run the tests; ARGS goes to pytest
	$(PYTEST) $(ARGS)

quick: .venv/.test  ## Run all but the slow tests, between commits
	$(PYTEST) -m 'not slow' $(ARGS)

test-lowest:  ## Run `make quick`'s tests on the lowest dependencies that pyproject.toml allows
	set -e; scratch=$$(mktemp -d); trap 'rm -r $$scratch' EXIT; $(PYTHON) -m venv $$scratch; \
	sed -n '/^dependencies/,/^]/s/ *"\([^[>]*\).*>=\([^"]*\)".*/\1==\2/p' pyproject.toml > $$scratch/lowest; \
	$$scratch/bin/pip install --quiet --no-compile -c $$scratch/lowest -e '.[test]'; \
	$$scratch/bin/python -m pytest -q -m 'not slow' $(ARGS)

lint: .venv/.lint  ## Check style, types and the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.lint  ## Fix what ruff can
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

docs: .venv/.test  ## Write the command reference, and the example replies of /docs, from the code
	$(BIN)/python -m tests.command_reference
	$(BIN)/python -m tests.contract.tour

bench-setup: .venv/.test .venv/.bench  ## Install what the benchmarks need

constraints:  ## Pin the newest versions that pyproject.toml allows
	set -e; scratch=$$(mktemp -d); $(PYTHON) -m venv $$scratch; \
	$$scratch/bin/pip install --quiet -e '.[test,lint,bench]'; \
	$$scratch/bin/pip freeze --exclude-editable > constraints.txt; rm -r $$scratch

up: .env  ## Start the service and PostgreSQL in Docker
	@! grep -q '^FORECACHE_DATABASE_URL=' .env || { \
	echo "Take FORECACHE_DATABASE_URL out of .env: docker-compose.yml sets it." >&2; exit 1; }
	$(COMPOSE) up --detach postgres
	@# PostgreSQL takes its password only at its first start, and .env may be newer than that.
	@printf '%s\n' '\getenv password POSTGRES_PASSWORD' "ALTER ROLE forecache PASSWORD :'password'" \
	| $(COMPOSE) exec -T postgres sh -c \
	'for try in $$(seq 120); do pg_isready -q -h 127.0.0.1 && break; sleep 1; done; \
	psql -X -q -v ON_ERROR_STOP=1 -U forecache'
	$(COMPOSE) up --build --detach
	@echo "Forecache is starting on http://127.0.0.1:8000. Its admin key is in .env."

down:  ## Stop them, keeping the data
	$(COMPOSE) down

.env:
	@umask 077; $(PYTHON) -c 'import secrets; \
	print(f"POSTGRES_PASSWORD={secrets.token_hex(24)}\nFORECACHE_ADMIN_KEY={secrets.token_hex(32)}")' \
	> $@.new && mv $@.new $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Forecache needs Python 3.11 or later: make PYTHON=/path/to/it")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv..."
	@$(INSTALL) -e .
	@touch $@

.venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing the $* tools into .venv..."
	@$(INSTALL) -e '.[$*]'
	@touch $@
