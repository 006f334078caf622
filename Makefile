PYTHON ?= python3
BIN := .venv/bin
# Ray probes outside addresses when it starts, so tests run where there is only loopback.
ISOLATED := tests/isolated

.PHONY: demo test test-slow test-cluster lint bench clean

demo: .venv/.installed
	$(BIN)/python examples/demo.py

test: .venv/.installed-dev
	$(ISOLATED) $(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow" $(ARGS)

test-slow: .venv/.installed-dev
	$(ISOLATED) $(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m slow $(ARGS)

# As root, on Debian or Ubuntu. It installs SLURM, and runs its own daemons in a private network.
test-cluster: .venv/.installed-dev
	tests/runtime/clusters/live/install-packages
	$(BIN)/python -m tests.runtime.clusters.live.image
	$(ISOLATED) $(BIN)/python -m pytest tests/runtime/clusters/live $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(ISOLATED) $(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build .*_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
