# Each target sets up what it needs in .venv, from the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# Stops the engine's online version check.
export CI := true

.PHONY: demo test lint test-install test-engines benchmarks verification sweeps

$(READY): pyproject.toml constraints.txt hook/slope.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/oq-slope run demo_sites/andean_dam/job.ini -o slope_results

test: $(READY)
	$(BIN)/pytest -m "not install" --numprocesses 2 --dist loadfile

# Builds the package and installs it, from the wheel and from the last commit, into new environments.
test-install: $(READY)
	$(BIN)/pytest -m install

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(READY)
	$(BIN)/python benchmarks/run.py

verification: $(READY)
	$(BIN)/python -m tests.verification

# Every ground-motion model and every test job of the installed engine. Their counts go to the verification page.
sweeps: $(READY)
	$(BIN)/python -m tests.sweeps.models
	$(BIN)/python -m tests.sweeps.jobs
	$(BIN)/python -m tests.sweeps.fields

# The engine is installed first and the plugin into it, as a user would.
ENGINE_3.23 := openquake.engine==3.23.5 fiona 'numpy<2' 'pandas<3' 'scipy<1.14'
ENGINE_3.25 := openquake.engine==3.25.1 fiona
ENGINE_3.26 := openquake.engine==3.26.2 fiona --override tests/without-gdal.txt

test-engines: test-engine-3.23 test-engine-3.25 test-engine-3.26

test-engine-%: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .engines/$*
	$(BIN)/uv pip install --quiet --compile-bytecode --python .engines/$*/bin/python pip $(ENGINE_$*)
	.engines/$*/bin/python tests/install_beside_engine.py
	.engines/$*/bin/pip install --quiet '.[test]'
	.engines/$*/bin/pytest -m engine --numprocesses 2 --dist loadfile tests/engine tests/plugin tests/maps tests/sources/test_fields.py
