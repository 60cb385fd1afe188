# docs/development.md explains each target.

VENV := target/venv
PYTEST := $(VENV)/bin/pytest -p no:cacheprovider
PROGRAMS := target/programs
CARGO_DENY := $(PROGRAMS)/bin/cargo-deny --locked
SHELL_SCRIPTS = .ci/run $(shell git ls-files '*.sh')
PYTHON_SOURCES = $(shell git ls-files '*.py')

.NOTPARALLEL:
.PHONY: test setup lint build test-rust test-dashboard test-api test-deploy test-bench chaos stack bench dist \
	audit compat-check image-check install-check

test: lint test-rust test-dashboard test-api test-deploy test-bench

setup: $(VENV)/installed $(PROGRAMS)/installed
	tools/apt-install.sh build-essential libcurl4-openssl-dev libssl-dev pkg-config zlib1g-dev \
		chromium default-jdk-headless fonts-dejavu-core maven openssl procps prometheus shellcheck systemd
	tools/stack/stack.sh install

$(VENV)/installed: tools/requirements.txt tools/bench/requirements.txt
	tools/apt-install.sh python3-venv
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check $(addprefix --requirement=,$^)
	touch $@

$(PROGRAMS)/installed: tools/install-programs.sh
	tools/apt-install.sh build-essential
	tools/install-programs.sh $(PROGRAMS)
	touch $@

lint: setup
	cargo fmt --all --check
	shellcheck $(SHELL_SCRIPTS)
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	MYPYPATH=tools/deploy $(VENV)/bin/mypy --strict --explicit-package-bases $(PYTHON_SOURCES)
	$(PYTEST) --quiet tools/lint
	$(VENV)/bin/python -m tools.lint
	$(CARGO_DENY) check --deny warnings licenses sources bans
	cargo clippy --locked --workspace --all-targets -- --deny warnings

# This fetches the RustSec database, so its result can change from day to day. `make test` therefore leaves it out.
audit: $(PROGRAMS)/installed
	$(CARGO_DENY) check --deny warnings advisories

# This needs the git history, so `make test` leaves it out.
compat-check: setup
	$(VENV)/bin/python tools/compat/check.py

# Many tests run the binaries in target/debug, which `cargo test` alone would not bring up to date.
build: setup
	cargo build --locked --workspace --all-targets

# Tests on real servers spend most of their time waiting, so more tests run at once than there are cores.
test-rust: export RUST_TEST_THREADS ?= 3
test-rust: build
	cargo test --locked --workspace --no-fail-fast

test-dashboard: build
	cd services/gateway/dashboard && npm ci --no-audit --no-fund && npm run check && npm test

test-api: build
	$(VENV)/bin/python tests/api/check.py

test-deploy: build
	$(PYTEST) tools/deploy

test-bench: build
	$(VENV)/bin/python -m unittest tools.bench.test_checks
	$(VENV)/bin/python -m tools.bench --tiny --binaries target/debug

chaos: build
	cargo test --locked --workspace --test system -- --ignored --nocapture faults::chaos

stack:
	tools/stack/stack.sh install
	cargo build --locked --release
	tools/run-stack.sh target/release .stack $(ARGS)

bench: setup
	cargo build --locked --release --workspace --bins
	$(VENV)/bin/python -m tools.bench $(ARGS)

dist:
	cargo build --locked --release
	tools/deploy/dist.sh target/release dist

image-check: setup
	tools/apt-install.sh buildah mmdebstrap
	$(PYTEST) -s tools/deploy/check_image.py

install-check: setup dist
	$(PYTEST) -s tools/deploy/check_install.py
