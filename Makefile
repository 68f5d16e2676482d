PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-tools pytest lint constraints image-check

run: $(VENV)/.run
	$(BIN)/fadecast serve $(ARGS)

test:
	$(MAKE) -j 2 lint pytest

# The tests start many processes, which bytecode speeds up, and spend much of their time waiting.
pytest: $(VENV)/.dev
	$(BIN)/python -m compileall -q app migrations
	$(BIN)/pytest -n 3 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Needs root, buildah and debootstrap, so CI leaves it out. See docs/deployment.md.
image-check:
	docker/check.sh

# Pins the newest versions that pyproject.toml allows.
constraints:
	scratch=$$(mktemp -d) && $(PYTHON) -m venv $$scratch && $$scratch/bin/pip install -q -e '.[dev]' \
		&& $$scratch/bin/pip freeze --exclude-editable >constraints.txt && rm -r $$scratch

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[parquet,plots]'
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ $(VENV)/.run

test-tools: tests/node_modules tests/.venv/.installed

# The client generator needs an older httpx than the service does.
tests/.venv/.installed: tests/client-generator.txt
	$(PYTHON) -m venv tests/.venv
	tests/.venv/bin/pip install --quiet --requirement $<
	touch $@

tests/node_modules: tests/package.json
	npm install --prefix tests --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel error
	touch $@
