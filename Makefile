PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup programs atheris test test-long soak fuzz release-fixture lint demo

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[test]'
	touch $@

# The servers, clients and shells that the tests run.
programs:
	@sh tests/support/install-programs.sh

test: setup programs
	$(BIN)/python -m compileall -q accession catalog federation formats harvest
	$(BIN)/pytest --numprocesses 4 --dist worksteal

# The catalog's property tests, with many more seeds.
test-long: setup programs
	SHEAF_TEST_SEEDS=40 $(BIN)/pytest --numprocesses auto --maxprocesses 4 tests/catalog

# The long proofs: see docs/testing.md.
soak: setup programs atheris
	$(BIN)/pytest -m soak --capture no

# The small node that every later release must open: see docs/upgrading.md.
release-fixture: setup
	$(BIN)/python -m tests.releases $(if $(REPLACE),--replace)

# Apart from the test extra, since it has wheels for few platforms.
atheris: setup
	$(BIN)/pip install --quiet --constraint constraints.txt atheris

fuzz: atheris
	$(BIN)/python -m tests.fuzz $(FUZZ)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: setup
	$(BIN)/sheaf demo
