PYTHON ?= python3
BIN := .venv/bin

# The tests that lean most on libraries, and that need neither torch nor another project's decoder.
PORTABLE ?= tests/release tests/contracts tests/native tests/util tests/noise tests/problems tests/learning \
	tests/studies tests/cli tests/test_sinter.py tests/decoding/test_correlated_noise.py
FLOORS = $(shell sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml)
DASK_FLOOR = $(shell sed -n 's/^dask = .*>=\(.*\)".*/\1/p' pyproject.toml)

.PHONY: demo test lint docs floors newest

demo: .venv/.base
	$(BIN)/python -m reproduce.demo

# The tests start many processes, which would each compile every module again if no bytecode were kept.
test: lint
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

# Every dependency at the oldest version that pyproject.toml allows. PYTHON must be 3.11.
floors: PINS = $(FLOORS) "dask[distributed]==$(DASK_FLOOR)"
# Every dependency at its newest, as in `make newest PYTHON=python3.14`.
newest: PINS = --upgrade --upgrade-strategy eager
floors newest:
	$(PYTHON) -m venv build/$@
	build/$@/bin/pip install -q --no-compile $(PINS) ".[dask]" pytest hypothesis pandas
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=$(CURDIR)/build/$@/kernels PYTHONPATH=$(CURDIR) \
		build/$@/bin/pytest -q $(PORTABLE)

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	@$(BIN)/pip show -q torch 2>/dev/null || echo "Installing the dev extra. On Linux, pip's torch is the CUDA build, \
	a download of several GB; to avoid it, first install PyTorch's CPU build of 2.13.0 into .venv."
	$(BIN)/pip install -q --no-compile -e ".[dev]"
	touch $@ .venv/.base
