# Each target sets up what it needs in .venv, through tasks.py. PYTHON=... chooses the interpreter for a new .venv.
BIN := .venv/bin

# Any Python can start tasks.py, but a name on the PATH may not run.
NAMES := $(PYTHON) python3 python python3.13 python3.12 python3.11 /usr/bin/python3
STARTER := $(shell for name in $(NAMES); do "$$name" -c 'import sys; sys.exit(sys.version_info < (3, 7))' \
	>/dev/null 2>&1 && echo "$$name" && break; done)
TASKS = $(or $(STARTER),$(error The OpenQuake engine needs Python 3.11 to 3.13: install Python 3.13)) tasks.py

# Stops the engine's online version check.
export CI := true

.PHONY: setup demo test docs references figures lint test-install test-engines test-slurm benchmarks verification sweeps

demo test docs setup:
	@$(TASKS) $@

# Builds the package and installs it, from the wheel and from the last commit, into new environments.
test-install: setup
	$(BIN)/pytest -m install

# Needs Debian's slurm-wlm and munge. The test starts and stops a cluster of one node.
test-slurm: setup
	$(BIN)/pytest -m slurm

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The pages and the pictures of the manual that come from the code.
references: setup
	$(BIN)/python docs/tools/write_references.py

figures: setup
	$(BIN)/python docs/tools/draw_figures.py

benchmarks: setup
	$(BIN)/python benchmarks/run.py

verification: setup
	$(BIN)/python -m tests.verification

# Every ground-motion model and every test job of the installed engine. Their counts go to the verification page.
sweeps: setup
	$(BIN)/python -m tests.sweeps.models
	$(BIN)/python -m tests.sweeps.jobs
	$(BIN)/python -m tests.sweeps.fields

# The engine is installed first and the plugin into it, as a user would.
ENGINE_3.23 := openquake.engine==3.23.5 fiona 'numpy<2' 'pandas<3' 'scipy<1.14'
ENGINE_3.25 := openquake.engine==3.25.1 fiona
ENGINE_3.26 := openquake.engine==3.26.2 fiona --override tests/without-gdal.txt

test-engines: test-engine-3.23 test-engine-3.25 test-engine-3.26

test-engine-%: setup
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .engines/$*
	$(BIN)/uv pip install --quiet --compile-bytecode --python .engines/$*/bin/python pip $(ENGINE_$*)
	.engines/$*/bin/python tests/install_beside_engine.py
	.engines/$*/bin/pip install --quiet '.[test]'
	.engines/$*/bin/pytest -m engine --numprocesses 2 --dist loadfile tests/engine tests/plugin tests/maps tests/sources/test_fields.py
