RANKS ?= 2
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: setup demo test lint

setup:
	@scripts/setup

demo: setup
	.venv/bin/mpirun -n $(RANKS) .venv/bin/fracctl solve demos/plate.toml --out out/plate

test: setup
	.venv/bin/pytest -q

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
