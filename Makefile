PYTHON ?= python3
BIN := .venv/bin
CORPUS ?= $(FAULTRANK_CORPUS)
KERNELS := $(shell find server/faultrank/engine/kernels -name "*.py")

.PHONY: install demo cluster test lint generate dashboard check-dashboard bench crash-test mixed-run soak

install: .venv/.installed .venv/.compiled

.venv/.installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[cluster,dev,oracles,bench]"
	touch $@

.venv/.compiled: .venv/.installed $(KERNELS)
	$(BIN)/python -m compileall -q server client/python
	$(BIN)/faultrank compile
	touch $@

# The client's messages come from the oldest protoc that it supports, so that they run on all later ones.
.venv/old-protoc: | .venv/.installed
	$(BIN)/python -m pip install --quiet --no-deps --target $@ grpcio-tools==1.62.3

demo: install
	$(BIN)/faultrank demo

cluster: install
	$(BIN)/python scripts/cluster.py $(ARGS)

test: install
	$(BIN)/pytest -n 2 $(ARGS)

lint: .venv/.installed .venv/old-protoc
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/buf format --diff --exit-code proto
	$(BIN)/buf breaking proto --against proto/released.binpb
	$(BIN)/python scripts/generate.py --check
	$(BIN)/python scripts/generate_go.py --check
	$(BIN)/python scripts/tables.py --check

generate: .venv/.installed .venv/old-protoc
	$(BIN)/python scripts/generate.py
	$(BIN)/python scripts/generate_go.py
	$(BIN)/python scripts/tables.py

# The bundle is committed, so that installing needs no Node.
dashboard:
	cd client/typescript && npm install && npm run build
	cd client/dashboard && npm install && npm run build

check-dashboard:
	cd client/typescript && npm install && npm run build
	cd client/dashboard && npm install && npm run check

bench: install
	$(BIN)/python -m benchmarks $(CORPUS) $(ARGS)

crash-test: install
	$(BIN)/python -m tests.guarantees.crash_run --kills 100 $(ARGS)

mixed-run: install
	$(BIN)/python -m tests.live.mixed_run $(ARGS)

soak: install
	$(BIN)/python -m benchmarks.soak $(ARGS)
