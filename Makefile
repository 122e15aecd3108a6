PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet -c constraints.txt

.PHONY: demo paper test lint lab

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

.venv/.with-%: .venv/.base
	$(INSTALL) -e ".[$*]"
	@touch $@

demo: .venv/.base
	$(BIN)/netkrig demo -o out/demo

paper: .venv/.base
	$(BIN)/netkrig paper figures $(if $(ROCKETFUEL),"$(ROCKETFUEL)") -o out/paper

test: .venv/.with-test
	$(BIN)/pytest -q

lint: .venv/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lab: .venv/.base
	$(BIN)/python lab/run.py
