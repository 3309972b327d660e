PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup slapd chromium webdav-clients operating-tools test test-long soak lint demo

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[test]'
	touch $@

# The tests of sign-in run a directory server of their own. The package's own is left unconfigured.
slapd:
	@test -x /usr/sbin/slapd || command -v slapd >/dev/null || test "$$(id -u)" != 0 || { \
		echo 'slapd slapd/no_configuration boolean true' | debconf-set-selections && \
		apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends slapd; }

# The tests of the pages drive the system's Chromium.
chromium:
	@test -n "$$SHEAF_TEST_BROWSER" || command -v chromium >/dev/null || test "$$(id -u)" != 0 || { \
		apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends chromium; }

# The tests of WebDAV use real clients.
webdav-clients:
	@{ command -v rclone && command -v litmus; } >/dev/null || test "$$(id -u)" != 0 || { \
		apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends rclone litmus; }

# The tests of operating use nginx, which they start themselves, three shells, and systemd's checker of units.
operating-tools:
	@{ test -x /usr/sbin/nginx && command -v zsh && command -v fish && command -v systemd-analyze; } >/dev/null || \
		test "$$(id -u)" != 0 || { \
		apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends nginx-light zsh fish systemd; }

test: setup slapd chromium webdav-clients operating-tools
	$(BIN)/python -m compileall -q accession catalog federation formats harvest
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# The catalog's property tests, with many more seeds.
test-long: setup
	SHEAF_TEST_SEEDS=40 $(BIN)/pytest --numprocesses auto --maxprocesses 4 tests/catalog

# The long proofs: see docs/testing.md.
soak: setup
	$(BIN)/pytest -m soak --capture no

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: setup
	$(BIN)/sheaf demo
