PYTHON ?= python3.11
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test check install weights

demo: install  ## train an agent, and rank it against the oracle
	$(BIN)/mecgym demo

test: .venv/.dev  ## run the tests
	$(BIN)/python -m pytest -q -n 2

check: .venv/.dev  ## lint, types and import layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing mecgym and its libraries into .venv, which takes a minute or more."
	$(INSTALL) .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing mecgym and its test tools into .venv, which takes a minute or more."
	$(INSTALL) ".[bench,dask,dev]"
	@touch $@ .venv/.installed

weights: install  ## rebuild the shipped agents, in about half an hour
	$(BIN)/mecgym train --out runs/weights/default --overwrite --n-users 10 20 20 50 100 \
	    --imitation-slots 200000 --steps 600000 --learning-rate 1e-4 --width 80 --rounds 6
	$(BIN)/mecgym train --out runs/weights/partial --overwrite --env partial \
	    --n-users 10 30 30 100 --steps 1500000
	$(BIN)/mecgym train --out runs/weights/dynamic --overwrite --env dynamic \
	    --teacher lyapunov --imitation-slots 150000 --steps 3600000
	for name in default partial dynamic; do \
	    cp runs/weights/$$name/run.json runs/weights/$$name/curve.csv \
	        runs/weights/$$name/best.safetensors agents/shipped/$$name/; \
	done
