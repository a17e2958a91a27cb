PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
EXTRAS ?= dev
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c $(CONSTRAINTS)

# On Linux, the usual build of torch brings CUDA, which is of no use without an NVIDIA GPU.
ifdef TORCH
WITHOUT_CPU_TORCH = exit 1
else ifeq ($(shell uname -s),Linux)
TORCH := $(if $(shell command -v nvidia-smi),cuda,cpu)
WITHOUT_CPU_TORCH = echo "$(CUDA_NOTICE)"; sleep 10
endif
CPU_TORCH = torch==$(shell sed -n 's/^torch==//p' $(CONSTRAINTS))+cpu
CUDA_NOTICE := Installing torch with CUDA, a download of about 3 GB. Ctrl-C stops it.

.PHONY: demo test test-slow test-lowest fuzz lint docs wheel platforms
.PHONY: bench bench-accuracy bench-sweeps bench-raw bench-speed bench-scale bench-mcu bench-device bench-fpga bench-refinement bench-calibration bench-wearing bench-live

demo: $(VENV)/library
	$(BIN)/hdtorch demo -o demo

test: $(VENV)/tools
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-slow: $(VENV)/tools
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m slow

test-lowest: build/lowest.txt
	$(MAKE) test VENV=.venv-lowest CONSTRAINTS=$< EXTRAS=test

build/lowest.txt: pyproject.toml tests/lowest_versions.py
	mkdir -p build
	$(PYTHON) tests/lowest_versions.py $@

platforms: $(VENV)/tools
	tests/check_platforms.sh $(BIN)/uv

fuzz: $(VENV)/tools
	$(BIN)/pytest -n auto -k "fuzzed or forged or altered or patterns" --hypothesis-profile fuzz

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/tools
	PATH="$(abspath $(BIN)):$$PATH" sphinx-build -W --keep-going -q -b html docs build/docs

wheel: $(VENV)/tools
	tests/check_wheel.sh $(BIN)/python

bench: bench-sweeps bench-raw bench-speed bench-scale

bench-sweeps bench-raw bench-speed: bench-%: $(VENV)/peers .venv-libemg/ready
	$(BIN)/python -m tests.benchmarks.$*

bench-accuracy bench-device bench-refinement bench-calibration bench-wearing bench-live: bench-%: $(VENV)/tools
	$(BIN)/python -m tests.benchmarks.$*

bench-scale bench-mcu bench-fpga: bench-%: $(VENV)/peers
	$(BIN)/python -m tests.benchmarks.$*

$(VENV)/library: pyproject.toml $(CONSTRAINTS)
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
ifeq ($(TORCH),cpu)
	@echo "Installing torch without CUDA. To use an NVIDIA GPU, give TORCH=cuda."
	@# The sources that pip is set up with come first, as a mirror may be all that is in reach.
	@$(INSTALL) --no-deps $(CPU_TORCH) 2>/dev/null \
		|| $(INSTALL) --no-deps $(CPU_TORCH) --index-url https://download.pytorch.org/whl/cpu \
		|| { echo "The build without CUDA is out of reach."; $(WITHOUT_CPU_TORCH); }
else ifeq ($(TORCH),cuda)
	@echo "$(CUDA_NOTICE)"
endif
	$(INSTALL) -e .
	@touch $@

$(VENV)/tools: $(VENV)/library
	$(INSTALL) -e '.[$(EXTRAS)]'
	@touch $@

$(VENV)/peers: $(VENV)/tools
	$(INSTALL) faiss-cpu emlearn
	@touch $@

# LibEMG needs NumPy 1, so it has an environment of its own.
.venv-libemg/ready:
	$(PYTHON) -m venv .venv-libemg
	.venv-libemg/bin/python -m pip install --quiet --disable-pip-version-check libemg
	@touch $@
