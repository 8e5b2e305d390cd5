PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
TOOLS := -e '.[dev]' -r deploy/requirements-dev.txt

# Many tests wait on a broker, so four workers pay even on two cores. BLAS threads would only spin beside them.
# The tests start the service hundreds of times, so its bytecode must be kept.
SIDE_BY_SIDE := --numprocesses 4 --no-loadscope-reorder --dist loadfile
ENVIRONMENT := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

LOWEST := .venv/lowest
LOWEST_TESTS := tests/consumer/service/test_main_job.py \
	$(addprefix tests/consumer/,bundles commands common config decoding kafka tables pipeline/test_fuzz.py)

.PHONY: demo endurance kernels test test-cluster test-fast test-slow test-image test-lowest lint kafka

demo: .venv/.product
	@$(BIN)/retrainwatch demo $(ARGS)

# About a minute, with no broker.
test-fast: kernels
	$(ENVIRONMENT) $(BIN)/pytest --numprocesses 2 -m 'not (kafka or lengthy or slow)' $(ARGS)

test: kernels
	$(ENVIRONMENT) $(BIN)/pytest $(SIDE_BY_SIDE) -m 'not slow' $(ARGS)

# A long outage, many kills, installing, and upgrades from each release.
test-slow: kernels
	$(ENVIRONMENT) $(BIN)/pytest $(SIDE_BY_SIDE) -m slow $(ARGS)

# Three brokers, ACLs, Apicurio and a Kubernetes API server. It needs a JDK, Maven, openssl and micromamba.
test-cluster: kernels
	$(ENVIRONMENT) $(BIN)/pytest $(SIDE_BY_SIDE) --numprocesses 3 tests/cluster $(ARGS)

# Builds the image and runs the demo in it. It needs root, buildah and debootstrap.
test-image: .venv/.tools
	$(BIN)/pytest --capture=no tests/image $(ARGS)

# The lowest version of each dependency that pyproject.toml allows, in an environment of its own.
test-lowest: .venv/.tools
	rm -rf $(LOWEST)
	$(PYTHON) -m venv $(LOWEST)
	$(BIN)/python -m tests.support.lowest > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --no-compile -c $(LOWEST)/constraints.txt \
		-e '.[catboost,lightgbm,msk,registry,xgboost]' 'confluent-kafka[json]' \
		hypothesis jsonschema openpyxl pytest pytest-timeout pytest-xdist
	$(ENVIRONMENT) NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/numba $(LOWEST)/bin/pytest $(SIDE_BY_SIDE) $(or $(ARGS),$(LOWEST_TESTS))

# 1,000 kills, and 10^9 events. ARGS may choose parts of it, and a --scale.
endurance: .venv/.tools
	$(INSTALL) -r benchmarks/requirements.txt
	$(ENVIRONMENT) $(BIN)/python -m benchmarks.endurance $(ARGS)

# Before the tests, or else each worker and container would compile them.
kernels: .venv/.tools
	$(ENVIRONMENT) $(BIN)/python -m tests.support.kernels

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

# uv is ten times as fast as pip here. It does not read pip's settings, so behind a mirror pip may have to do it.
.venv/.tools: pyproject.toml constraints.txt deploy/requirements-dev.txt | $(BIN)/python
	$(INSTALL) uv
	$(BIN)/python -m uv pip install --quiet -c constraints.txt $(TOOLS) || $(INSTALL) --no-compile $(TOOLS)
	@touch $@ .venv/.product
