# Every target sets up what it needs in .venv. Use another interpreter with `make PYTHON=python3.13`.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
# Bytecode is written on first use. The tests start hundreds of processes, which all need it.
unexport PYTHONDONTWRITEBYTECODE
# Many tests mostly wait for a server, so four processes suit even two cores.
PROCESSES ?= 4
CASES ?= 20000
ROUNDS ?= 20

.PHONY: demo test coverage exactness chaos check docs bench stubs constraints clean

demo: .venv/runtime
	@$(BIN)/railthread demo

test: .venv/test
	$(BIN)/pytest --numprocesses $(PROCESSES) --dist loadfile --no-loadscope-reorder $(ARGS)

# The tests, and the lines that they do not reach. It fails below the share in pyproject.toml.
coverage: .venv/test
	$(PIP) --editable ".[coverage]"
	$(MAKE) test ARGS="--cov --cov-report=term --cov-report=html:build/coverage/html $(ARGS)"

# The generated tests at length. CASES sets how many, and SEED repeats the one that a failure names.
# Kernels do not check their indices, so a shorter run follows with kernels compiled to do so.
GENERATED = RAILTHREAD_TEST_SEED=$(SEED) \
	$(BIN)/pytest -m generated --quiet --numprocesses $(if $(SEED),0,logical) $(ARGS)
exactness: .venv/test
	RAILTHREAD_TEST_CASES=$(CASES) $(GENERATED)
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(CURDIR)/build/checked-kernels $(GENERATED)

# Two replicas under load, of which each round kills one, pauses one and restarts their database.
chaos: .venv/test
	RAILTHREAD_TEST_ROUNDS=$(ROUNDS) $(BIN)/pytest --quiet -rsP tests/service/test_chaos.py $(ARGS)

check: .venv/dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/buf format --diff --exit-code proto
	$(BIN)/buf breaking proto --against proto/released.binpb
	$(BIN)/python scripts/generate_stubs.py --check

# The manual as a site in build/site. A dead link or anchor fails it.
docs: .venv/dev
	$(BIN)/mkdocs build

# For example: make bench ARGS="plan.json --time-limit 30"
bench: .venv/runtime
	$(BIN)/python -m benchmarks $(ARGS)

stubs: .venv/dev
	$(BIN)/python scripts/generate_stubs.py

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet ".[cluster,postgres,test,dev,coverage]"
	build/pins/bin/python -m pip freeze --exclude railthread > constraints.txt

clean:
	rm -rf .venv build dist

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('railthread needs Python 3.11 or later')"
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/test: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[cluster,postgres,test]"
	@touch $@ .venv/runtime

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[cluster,postgres,test,dev]"
	@touch $@ .venv/test .venv/runtime
