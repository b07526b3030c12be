PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXAMPLE_TESTS := tests/test_docs.py tests/test_docstrings.py tests/examples

.PHONY: serve test test-examples stress lint docs tutorial-pictures benchmark wheel-check

serve: $(VENV)/installed
	$(BIN)/rayfan serve $(ARGS)

test: $(VENV)/installed-test
	$(BIN)/pytest $(addprefix --ignore=,$(EXAMPLE_TESTS)) $(ARGS)

test-examples: $(VENV)/installed-test
	$(BIN)/pytest $(EXAMPLE_TESTS) $(ARGS)

stress: $(VENV)/installed-test
	$(BIN)/pytest tests/server/test_load.py tests/server/test_openapi.py --soak-rounds 600 --fuzz-examples 5000

lint: $(VENV)/installed-test $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	rm -rf build/docs build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/docs
	@echo "The manual is build/docs/index.html"

# The tutorial's Python snippets, run in order, save its pictures.
tutorial-pictures: $(VENV)/installed-plot
	sed -n '/^<!-- not run/,/^```$$/d; /^```python/,/^```/{/^```/!p;}' docs/tutorial.md \
		| $(BIN)/python -
	mv tutorial-*.png docs/images/

benchmark: $(VENV)/installed-benchmark
	$(BIN)/python -m benchmarks $(ARGS)

wheel-check:
	PYTHON=$(PYTHON) .ci/check-wheel

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
