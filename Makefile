PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
WORKERS := --numprocesses 2 --dist worksteal
# The oldest Gymnasium that pyproject.toml allows, kept beside the newest.
OLDEST := .venv/oldest-gymnasium
# Other libraries, kept apart: d3rlpy pins an older Gymnasium, and brings the old gym.
NEIGHBOURS := .venv/neighbours
LOWEST := .venv/lowest

.PHONY: setup demo test test-slow test-lowest lint docs other-libraries

setup: .venv/dev.installed

demo: .venv/rl.installed
	$(BIN)/wsp demo

test: setup
	$(BIN)/pytest $(WORKERS) -m "not slow"

other-libraries: $(OLDEST) $(NEIGHBOURS)

test-slow: setup other-libraries
	$(BIN)/pytest $(WORKERS) -m slow
	PYTHONPATH=$(abspath $(OLDEST)) $(BIN)/pytest --quiet $(WORKERS) \
		tests/env/envs/test_gymnasium_api.py tests/env/rendering tests/agents/sb3/test_vec_env.py
	PYTHONPATH=$(abspath $(NEIGHBOURS)) $(BIN)/pytest --quiet \
		tests/test_neighbours.py tests/test_sionna_olla.py tests/test_tooling.py

# Every lower bound of pyproject.toml at once. Not in CI: an old torch takes several GB.
test-lowest: | $(BIN)/python
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '[][a-z0-9_,-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/bounds.txt --editable ".[dev]"
	$(LOWEST)/bin/pytest $(WORKERS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Built afresh each time, because Sphinx does not repeat the warnings of pages that it has cached.
# The dev extra includes the docs extra.
docs: $(or $(wildcard .venv/dev.installed),.venv/docs.installed)
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html in a browser."

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing wsp-env[$*]. The first time takes a few minutes."
	$(PIP) --editable ".[$*]"
	touch $@ $(INCLUDED)

# The dev extra includes the docs extra.
.venv/dev.installed: INCLUDED := .venv/docs.installed

$(OLDEST): | $(BIN)/python
	$(PIP) --no-deps --target $@ gymnasium==1.2.2

$(NEIGHBOURS): tests/neighbours.txt | $(BIN)/python
	rm -rf $@
	$(PIP) --no-deps --target $@ --requirement $<
