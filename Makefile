PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench soak clean

demo: .venv/core
	$(BIN)/feedctl demo

# Tests start many processes, so the code is compiled once for all of them. Some tests mostly wait, so
# there is one worker more than there are cores.
test: .venv/test
	$(BIN)/python -m compileall -q feedctl
	$(BIN)/pytest -q -n $$(($$(nproc) + 1)) --dist worksteal

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	@status=0; for script in benchmarks/bench_*.py; do \
		echo "== $$script"; $(BIN)/python -m benchmarks.$$(basename $$script .py) || status=1; \
	done; exit $$status

soak: .venv/test
	$(BIN)/python -m tests.safety.soak
	$(BIN)/python -m hil_tests.missing_networks

clean:
	rm -rf .venv build dist

.venv/core: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/test .venv/lint .venv/bench: .venv/%: .venv/core
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@
