PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test sweeps lint bench generated model clean

demo: $(INSTALLED)
	$(BIN)/relia-duck demo demo-output

# Two processes, whose BLAS threads would only wait for each other.
test: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

sweeps: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal -m slow

# mypy cannot follow the editable install's folder mapping, so it checks a copy laid out as a wheel is.
lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -Rp relia_duck build/typed/ && cp -Rp models seeds sql udfs build/typed/relia_duck/
	cd build/typed && $(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p relia_duck

# R's survival package and SCRAM are not Python packages. A peer that is missing is reported.
bench: $(INSTALLED)
	-$(BIN)/python -m pip install --quiet lifelines pyagrum surpyval
	$(BIN)/python benchmarks/run.py

# Rewrites the SQL reference from the COMMENTs in sql/, and the output under each example.
generated: $(INSTALLED)
	$(BIN)/python tests/manual.py

# Retrains the shipped network on the default transformer tree.
model: $(INSTALLED)
	$(BIN)/relia-duck sql :memory: --csv < models/transformer_reliability.sql | tail -n 1 \
		| $(BIN)/python -m base64 -d > model.tmp
	test -s model.tmp && mv model.tmp models/transformer_reliability.onnx

clean:
	rm -rf $(VENV) build demo-output *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
