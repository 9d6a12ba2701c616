RANKS ?= 2
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: setup demo test lint

setup:
	@scripts/setup

demo: setup
	.venv/bin/mpirun -n $(RANKS) .venv/bin/fracctl solve demos/plate.toml --out out/plate

test: setup
	.venv/bin/pytest -q -n 2 --dist worksteal --ignore tests/test_ranks.py
	.venv/bin/pytest -q tests/test_ranks.py

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports
