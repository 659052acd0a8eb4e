PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
PICO_STUBS := .venv/pico-stubs
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: setup demo test test-all long-tests quick quick-tests lint bench mutants faults build flash wiring pcb

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "evencell needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP) -e '.[dev]'
	$(BIN)/python -m host_sim.engines.emulator.node
	touch $@

$(PICO_STUBS): $(READY)
	rm -rf $@
	$(PIP) --target $@ micropython-rp2-rpi-pico-stubs

demo: setup
	$(BIN)/evencell demo

test: setup
	$(BIN)/pytest -n auto --dist worksteal -m "not long"

test-all: setup
	$(BIN)/evencell image
	$(MAKE) --no-print-directory test

long-tests: setup
	$(BIN)/pytest -n auto --dist worksteal -m long

quick: setup $(PICO_STUBS)
	$(MAKE) --no-print-directory -j2 lint quick-tests

quick-tests: setup
	$(BIN)/pytest -q -n auto --dist worksteal -m "not (emulator or slow or long)"

lint: setup $(PICO_STUBS)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy host_sim harness benchmarks wiring examples
	$(BIN)/mypy --config-file mypy-pico.ini

bench: setup $(if $(ONLY),,long-tests)
	$(BIN)/python -m benchmarks $(ONLY)

mutants: setup
	$(BIN)/python -m benchmarks.mutants

faults: setup
	$(BIN)/python -m benchmarks.faults $(ONLY)

build: setup
	$(BIN)/python -c 'from host_sim.engines.build import write_all; write_all("build")'

flash: setup
	$(if $(BOARD),,$(error name the board, as in: make flash BOARD=npc))
	$(BIN)/evencell deploy "$(BOARD)" $(if $(DEVICE),--device "$(DEVICE)")

wiring: setup
	$(BIN)/python -m wiring

pcb: setup
	$(BIN)/python -m wiring.pcb
