# `make demo` and `make test` install what they need, into .venv and, with apt-get, the system.

BIN := .venv/bin

.PHONY: setup demo figures test lint benchmark clean

setup:
	@scripts/setup

demo: setup
	@scripts/on-ranks 2 $(BIN)/hpc-rse run jobs/gold_nanosphere.toml -o gold.h5 --force

figures: setup
	@scripts/on-ranks 2 $(BIN)/python jobs/paper/figures.py figures

test:
	@scripts/setup --tests
	$(BIN)/pytest

lint:
	@scripts/setup --tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf .venv build dist
	find . -name __pycache__ -prune -exec rm -r {} +
