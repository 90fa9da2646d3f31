# Each target sets up what it needs in .venv. Only Python, make and a C compiler are required.
PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(wildcard vlcar/kernels/*/*.[ch] vlcar/kernels/*/*/*.[ch] vlcar/disk/batches/*.[ch] \
  vlcar/system/heap/*.c)

# The tests start Python hundreds of times, so it must be free to keep its bytecode.
unexport PYTHONDONTWRITEBYTECODE

# These compile every kernel three more times, so they have a target of their own.
KERNEL_TESTS := tests/fuzz/test_targets.py

.PHONY: demo test test-kernels test-wheels test-windows test-installs wheels man lint bench fuzz clean

demo: .venv/has-vlcar
	rm -rf demo
	mkdir demo
	$(BIN)/vlcar create -9 demo/samples.vlcar samples
	$(BIN)/vlcar list -l demo/samples.vlcar
	$(BIN)/vlcar extract demo/samples.vlcar -C demo
	$(BIN)/vlcar diff demo/samples.vlcar -C demo
	@echo "demo/samples is restored. Next, try: $(BIN)/vlcar explain --text ABRACADABRA"

test: .venv/has-vlcar .venv/has-test
	$(BIN)/pytest -q -n auto --dist worksteal --ignore $(KERNEL_TESTS)

test-kernels: .venv/has-vlcar .venv/has-test
	$(BIN)/pytest -q -n auto --dist worksteal $(KERNEL_TESTS)

wheels: .venv/has-vlcar .venv/has-release
	$(BIN)/python -m release wheels $(SYSTEMS)

# These three try the wheels that are in dist/.
test-wheels test-windows test-installs: test-%: .venv/has-vlcar .venv/has-test .venv/has-release
	VLCAR_SYSTEMS="$(SYSTEMS)" $(BIN)/pytest -q release/tests/test_$*.py

man: .venv/has-vlcar
	$(BIN)/python -m release manual

lint: .venv/has-vlcar .venv/has-test .venv/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-vlcar .venv/has-test
	$(BIN)/python -m bench "$(CORPUS)" $(if $(EVERYDAY),"$(EVERYDAY)") $(if $(WORKING),--working "$(WORKING)")

SECONDS_EACH ?= 600
fuzz: .venv/has-vlcar
	$(BIN)/python -m fuzz --seconds $(SECONDS_EACH)

clean:
	rm -rf .venv build demo dist vlcar.egg-info vlcar/*/*.so vlcar/*/*/*.so

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-vlcar: pyproject.toml setup.py $(KERNELS) | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e .
	touch $@

.venv/has-%: pyproject.toml | .venv/has-vlcar
	$(BIN)/python -c 'import sys, tomllib; \
	  extras = tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]; \
	  names = ["$*"] if "$*" != "test" else set(extras) - {"lint", "release"}; \
	  print(*(r for name in names for r in extras[name] if "vlcar" not in r), sep="\n")' > $@.txt
	$(BIN)/pip install -q --disable-pip-version-check --no-compile -r $@.txt
	touch $@
