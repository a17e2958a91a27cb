PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint docs wheel bench bench-speed bench-scale bench-mcu bench-fpga fuzz

demo: .venv/library
	$(BIN)/hdtorch demo -o demo

test: .venv/tools
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

fuzz: .venv/tools
	$(BIN)/pytest -n auto -k "fuzzed or forged or altered or patterns" --hypothesis-profile fuzz

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/tools
	PATH="$(abspath $(BIN)):$$PATH" sphinx-build -W --keep-going -q -b html docs build/docs

wheel: .venv/tools
	tests/check_wheel.sh $(BIN)/python

bench: bench-speed bench-scale

bench-speed: .venv/peers .venv-libemg/ready
	$(BIN)/python -m tests.benchmarks.speed

bench-scale bench-mcu bench-fpga: bench-%: .venv/peers
	$(BIN)/python -m tests.benchmarks.$*

.venv/library: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) torch
	$(INSTALL) -e .
	@touch $@

.venv/tools: .venv/library
	$(INSTALL) -e '.[dev]'
	@touch $@

.venv/peers: .venv/tools
	$(INSTALL) faiss-cpu emlearn
	@touch $@

# LibEMG needs NumPy 1, so it has an environment of its own.
.venv-libemg/ready:
	$(PYTHON) -m venv .venv-libemg
	.venv-libemg/bin/python -m pip install --quiet --disable-pip-version-check libemg
	@touch $@
