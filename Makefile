PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= dev
BIN = $(VENV)/bin

.PHONY: demo test test-long lint

demo: $(VENV)/.installed
	$(BIN)/pcp-jax solve instances/projects.csv --maximize value --maximize impact --minimize risk \
		--limit cost=250000 --limit staff=40% --out results/plan --overwrite
	$(BIN)/pcp-jax solve instances/generated-250-items-2-objectives.txt --algorithm pcp --generations 1000 --out results/demo --overwrite
	@echo "The fronts are drawn in results/plan/front.png and results/demo/front.png"

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not long" $(ARGS)

test-long: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m long $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$(EXTRAS)]'
	touch $@ $(VENV)/.installed
