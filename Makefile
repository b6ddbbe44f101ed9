PYTHON ?= python3
PROBLEMS ?= 10
FIRST_SEED ?= 9604
BIN := .venv/bin

.PHONY: demo test quick thorough pytest lint wheel bench audit clean

demo: .venv/installed
	$(BIN)/drstl synthesize problems/auv-inspection.yaml
	$(BIN)/drstl verify result.h5
	$(BIN)/drstl simulate result.h5 --plot trajectories.png

test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs=2 pytest lint wheel

quick: .venv/installed-dev
	$(BIN)/pytest -q -n 2 -m "not slow and not thorough"

# Many tests start Python anew, which is slow where it may not write its bytecode.
pytest: .venv/installed-dev
	$(BIN)/python -m compileall -q drstl_cli
	$(BIN)/pytest -q -n 2 -m "not thorough"

thorough: .venv/installed-dev
	$(BIN)/pytest -q -n 2
	$(BIN)/python .ci/install.py --lowest
	$(BIN)/python .ci/install.py --without-halide

wheel: .venv/installed-dev
	$(BIN)/python .ci/install.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.run $(SECTIONS)

audit: .venv/installed
	$(BIN)/python -m benchmarks.audit $(PROBLEMS) $(FIRST_SEED)

clean:
	rm -rf .venv result.h5 trajectories.png

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/installed
