PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test docs lint bench

setup: .venv/.installed

.venv/.installed: pyproject.toml
	@test -x $(BIN)/python || $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "reelmend needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12"; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing into .venv. The first time, this takes a minute or two."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary --editable '.[dev]'
	$(BIN)/python -m compileall -q pipeline stages
	$(BIN)/reelmend compile
	touch $@

demo: setup
	$(BIN)/reelmend demo

test: setup
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

docs: setup
	$(BIN)/python docs/generate.py

bench: setup
	$(BIN)/python -m benchmarks $(SECTIONS) $(if $(SIZE),--size $(SIZE)) $(if $(FOOTAGE),--footage "$(FOOTAGE)") \
		$(if $(CLEAN),--clean "$(CLEAN)") $(if $(DOCS),--docs "$(DOCS)")

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
