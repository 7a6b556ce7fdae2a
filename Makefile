PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test lint docs model clean

demo: $(INSTALLED)
	$(BIN)/relia-duck demo demo-output

test: $(INSTALLED)
	$(BIN)/python -m pytest -n 2 --dist worksteal

# mypy cannot follow the editable install's folder mapping, so it checks a copy laid out as a wheel is.
lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -Rp relia_duck build/typed/ && cp -Rp models seeds sql udfs build/typed/relia_duck/
	cd build/typed && $(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p relia_duck

# Rewrites the SQL reference from the COMMENTs in sql/, and the output under each SQL example.
docs: $(INSTALLED)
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
