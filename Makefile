PYTHON ?= python3
BIN := .venv/bin
# Notebooks must run on this environment's kernel, whatever else is on the PATH.
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book test lint lab bench picture clean

book: .venv/.ready
	ECHOLIB_PROGRESS=0 $(BIN)/jupyter-book build --warningiserror --all .

# The browser tests read the built book.
test: book
	$(BIN)/pytest

lint: .venv/.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/.ready
	$(BIN)/jupyter lab chapters

bench: .venv-bench/.ready
	.venv-bench/bin/python -m benchmarks

picture: .venv/.ready
	$(BIN)/python -m echolib.book.cover echo.png

clean:
	rm -rf _build

.venv/.ready: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "echolib needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt -e .
	touch $@

.venv-bench/.ready: pyproject.toml
	test -x .venv-bench/bin/python || $(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet -e ".[bench]"
	touch $@
