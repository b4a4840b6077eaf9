# Needs only Python 3.11+ and make. Options pass through: make run ARGS="--port 9000"

UV_VERSION := 0.13.15
TOOLS := .tools/uv-$(UV_VERSION)
UV := $(TOOLS)/bin/uv
BIN := .venv/bin

PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$name -c 'import sys; assert sys.version_info >= (3, 11); print(sys.executable)' 2>/dev/null && break; done)
PYTHON_FOUND = $(or $(PYTHON),$(error RFIT needs Python 3.11 or later: put it on PATH, or set PYTHON))

PLATFORM := $(shell uname -sm)
ifeq ($(PLATFORM),Darwin x86_64)
$(error RFIT needs numba, which has no build for Intel Macs. Use Docker; on Apple silicon, leave Rosetta)
endif
ifeq ($(PLATFORM),Linux x86_64)
EXTRAS := $(shell grep -qw avx2 /proc/cpuinfo || echo --extra old-cpu)
endif
SYNC = $(UV) sync --frozen --inexact --no-python-downloads --python "$(PYTHON_FOUND)" $(EXTRAS)

# uv installs no bytecode. Where Python may not write it either, every start takes far longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test quick kernels lint install image image-test

run: $(UV)
	@$(SYNC) --no-dev
	@exec $(BIN)/rfit serve $(ARGS)

# Idle BLAS threads spin, and take the core of the other test process.
test: kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --timeout 600 $(ARGS)

# No server and no long simulation: for the edit loop.
QUICK := tests/app/tables $(addprefix tests/engine/test_,$(addsuffix .py,\
	coding encoding estimator mistakes model_file outcomes pseudo_outcomes report splitting traps jackknife))

quick: kernels
	$(BIN)/pytest --numprocesses 2 --timeout 600 -m "not real_data" $(QUICK) $(ARGS)

# Compiled once, or each test process would do it at the same time.
kernels: install
	$(BIN)/python -c "import rfit_engine; rfit_engine.warm_up()"

lint: install
	$(UV) lock --check --offline --no-python-downloads
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Docker's client alone does not count: it needs its engine.
ENGINE ?= $(shell for name in docker podman buildah; do $$name info >/dev/null 2>&1 && echo $$name && break; done)
ENGINE_FOUND = $(or $(ENGINE),$(error Install Docker, Podman or buildah, or set ENGINE))
IMAGE ?= rfit
# Docker cannot mount a file while it builds.
CERTIFICATES = $(if $(and $(SSL_CERT_FILE),$(filter-out docker,$(ENGINE))),\
	--volume "$(SSL_CERT_FILE):/etc/ssl/certs/ca-certificates.crt:ro")

image:
	$(ENGINE_FOUND) build --tag $(IMAGE) $(CERTIFICATES) $(ARGS) .

image-test: install
	ENGINE=$(ENGINE_FOUND) IMAGE=$(IMAGE) $(BIN)/pytest container/check_image.py $(ARGS)

install: $(UV)
	@$(SYNC)

# Some Pythons come with pip but no venv, others the other way round.
$(UV):
	@echo "Installing uv $(UV_VERSION) into $(TOOLS)"
	@if "$(PYTHON_FOUND)" -m pip --version >/dev/null 2>&1; then \
		PIP_REQUIRE_VIRTUALENV=0 PIP_USER=0 PIP_ROOT_USER_ACTION=ignore \
		"$(PYTHON_FOUND)" -m pip install --quiet --upgrade --target $(TOOLS) uv==$(UV_VERSION); \
	else \
		"$(PYTHON_FOUND)" -m venv $(TOOLS) && $(TOOLS)/bin/python -m pip install --quiet uv==$(UV_VERSION); \
	fi
