PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint kafka

demo: .venv/.product
	@$(BIN)/retrainwatch demo $(ARGS)

# Many tests wait on a broker, so three workers pay even on two cores. BLAS threads would only spin beside them.
# The tests start the service hundreds of times, so its bytecode must be kept.
test: .venv/.tools
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(BIN)/pytest --numprocesses 3 --no-loadscope-reorder --dist loadfile $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: .venv/.tools
	@$(BIN)/python -m tests.support.broker

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	@$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing retrainwatch into .venv" >&2
	@$(INSTALL) -e . >&2
	@touch $@

.venv/.tools: pyproject.toml constraints.txt deploy/requirements-dev.txt | $(BIN)/python
	$(INSTALL) --no-compile -e '.[dev]' -r deploy/requirements-dev.txt
	@touch $@ .venv/.product
