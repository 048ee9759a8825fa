# Each target installs what it needs into .venv. PYTHON=/path/to/python chooses the interpreter, 3.11
# or later; delete a finished .venv to change it. PYTEST_ARGS passes options to pytest.
PYTHON ?= python3
PYTEST_ARGS ?= -n 2
BIN := .venv/bin
FLOORS := .venv-floors
INSTALL := $(BIN)/python -m pip install --quiet

# $(call version,interpreter,comparison) succeeds if the interpreter's version passes the comparison.
version = $1 -c 'import sys; sys.exit(not sys.version_info[:2] $2)' 2>/dev/null
SUPPORTED := >= (3, 11)
OLDEST := == (3, 11)
# Later Pythons may have no wheels of the pinned releases, and take the newest instead.
PINNED := $(call version,$(BIN)/python,<= (3, 13))
CONSTRAINTS := $$($(PINNED) && echo --constraint constraints.txt)

# $(call environment,folder,comparison,the comparison in words) makes a virtual environment. One that
# works is kept, unless an install that never finished made it with another interpreter.
define environment
@found=$$($(PYTHON) -V 2>&1) || found="not found"; \
if ! $(call version,$1/bin/python,$2) || ! $1/bin/python -m pip -V >/dev/null 2>&1 || \
    { [ -e $1/.unfinished ] && [ "$$($1/bin/python -V)" != "$$found" ]; }; then \
    if ! $(call version,$(PYTHON),$2); then \
        echo "This needs Python $3, but $(PYTHON) is $$found." >&2; \
        echo "Choose an interpreter with: make $(MAKECMDGOALS) PYTHON=/path/to/python" >&2; \
        exit 1; \
    fi; \
    echo "Making a new $1 with $$found."; \
    $(PYTHON) -m venv --clear $1 && touch $1/.unfinished; \
fi
endef

.PHONY: demo test test-floors test-dist check docs pages install weights bounds

demo: install  ## train an agent, and rank it against the oracle
	$(BIN)/mecgym demo

test: .venv/.dev  ## run the tests
	$(BIN)/python -m pytest -q $(PYTEST_ARGS)

# This needs Python 3.11, and has its own environment, where every >= in pyproject.toml is an exact
# pin. Run it after changing a floor or using more of a library.
test-floors: $(FLOORS)/.installed  ## run the tests on the oldest libraries that pyproject.toml allows
	$(FLOORS)/bin/python -m pytest -q $(PYTEST_ARGS)

test-dist: .venv/.dev  ## build the wheel and the source archive, and run the demo from each
	$(BIN)/python scripts/distributions.py $(CONSTRAINTS)

check: .venv/.dev  ## lint, types and import layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev  ## build the manual as a site in build/docs; a broken link fails it
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "The manual is in build/docs/index.html."

pages: .venv/.dev  ## rewrite every generated file: the commands page, the notebook, the leaderboard
	$(BIN)/python scripts/commands_page.py
	$(BIN)/python scripts/tutorial_notebook.py
	$(BIN)/python -m leaderboard

install: .venv/.installed

# An environment whose interpreter is gone is out of date.
$(BIN)/python $(FLOORS)/bin/python: ;

.venv/.installed: pyproject.toml constraints.txt $(BIN)/python
	$(call environment,.venv,$(SUPPORTED),3.11 or later)
	@echo "Installing mecgym and its libraries into .venv, which takes a minute or more."
	@$(INSTALL) $(CONSTRAINTS) --editable .
	@rm -f .venv/.unfinished
	@touch $@

# mobile-env asks for pygame, which has no wheels from Python 3.14 on. pygame-ce stands in for it.
.venv/.dev: pyproject.toml constraints.txt $(BIN)/python
	$(call environment,.venv,$(SUPPORTED),3.11 or later)
	@echo "Installing mecgym and its test tools into .venv, which takes a minute or more."
	@if $(PINNED); then \
	    $(INSTALL) --constraint constraints.txt --editable ".[bench,dask,dev,docs,search]"; \
	else \
	    $(INSTALL) --editable ".[dask,dev,docs,search]" pyscipopt pandas pygame-ce shapely \
	        svgpath2mpl && \
	    $(INSTALL) --no-deps mobile-env; \
	fi
	@rm -f .venv/.unfinished
	@touch $@ .venv/.installed

$(FLOORS)/.installed: pyproject.toml scripts/floors.py $(FLOORS)/bin/python
	$(call environment,$(FLOORS),$(OLDEST),3.11)
	@echo "Installing the oldest supported libraries into $(FLOORS), which takes several gigabytes."
	$(FLOORS)/bin/python scripts/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --constraint $(FLOORS)/floors.txt \
	    --editable ".[bench,dask,dev,search]"
	@rm -f $(FLOORS)/.unfinished
	@touch $@

bounds: install  ## find the queueing suites' stored bounds again, in about half an hour
	$(BIN)/python scripts/bounds.py

IMITATING_ROLLOUT := --env queueing --policy turns --rounds 3 --teacher rollout

weights: install  ## rebuild the shipped agents, in about two hours
	$(BIN)/mecgym train --out runs/weights/default --overwrite --n-users 10 20 20 50 100 \
	    --imitation-slots 200000 --steps 600000 --learning-rate 1e-4 --width 80 --rounds 6
	$(BIN)/mecgym train --out runs/weights/partial --overwrite --env partial \
	    --n-users 10 30 30 100 --steps 1500000
	$(BIN)/mecgym train --out runs/weights/dynamic --overwrite --env dynamic \
	    --teacher lyapunov --imitation-slots 150000 --steps 3600000
	$(BIN)/mecgym train --out runs/weights/queueing --overwrite $(IMITATING_ROLLOUT) \
	    --imitation-slots 160000 --steps 2100000 --learning-rate 4e-4
	$(BIN)/mecgym train --out runs/weights/three-cells --overwrite $(IMITATING_ROLLOUT) \
	    --scenario three-cells --imitation-slots 70000 --steps 1200000
	$(BIN)/mecgym train --out runs/weights/overload --overwrite $(IMITATING_ROLLOUT) \
	    --scenario overload --imitation-slots 50000 --steps 2100000 --learning-rate 6e-4
	$(BIN)/mecgym train --out runs/weights/tang-wong --overwrite --env queueing --seed 3 \
	    --scenario tang-wong --reward own --steps 900000
	$(BIN)/mecgym train --out runs/weights/city --overwrite --scenario district \
	    --n-users 50 100 150 --steps 600000
	$(BIN)/mecgym train --out runs/weights/interference --overwrite --env interference \
	    --rounds 32 --steps 750000
	for name in default partial dynamic queueing three-cells overload tang-wong city interference; do \
	    cp runs/weights/$$name/run.json runs/weights/$$name/curve.csv \
	        runs/weights/$$name/best.safetensors agents/shipped/$$name/; \
	done
