PYTHON ?= python3
BIN := .venv/bin
KERNEL := $(wildcard $(addprefix imp_jax/decoding/backends/*/*.,cc cu h))
DEMO := runs/demo_imp
CASE := --n=64 --k=32 --crc=4:0x3 --list_size=8 --snr_db=0.5
# pip compiles nothing, so Python must keep what it compiles: the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install test lint pytest demo sanitize

install: .venv/installed

.venv/installed: pyproject.toml setup.py constraints.txt $(KERNEL)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# Side by side, as lint alone would leave a core idle.
test: install
	$(MAKE) --no-print-directory --jobs=2 lint pytest

pytest: install
	$(BIN)/pytest -q --numprocesses=2 --dist=loadgroup

demo: install
	$(BIN)/imp-jax train --config=experiments/configs/demo.py --workdir=$(DEMO)
	$(BIN)/imp-jax construct $(CASE) --method=imp --model=$(DEMO) --out=$(DEMO)/imp.json
	$(BIN)/imp-jax construct $(CASE) --method=nr --out=$(DEMO)/5g.json
	$(BIN)/imp-jax evaluate --code=$(DEMO)/imp.json --code=$(DEMO)/5g.json --list_size=8 \
		--snr_db=-2:0.5:1 --min_errors=2000 --out=$(DEMO)/fer.csv --plot=$(DEMO)/fer.png
	@echo "The plot is $(DEMO)/fer.png"

# The kernel's tests under AddressSanitizer and UBSan, with GCC on Linux.
build/kernel_sanitized.so: $(KERNEL) .venv/installed
	mkdir -p build
	g++ -std=c++17 -O0 -g1 -ffp-contract=off -fsanitize=address,undefined -fno-sanitize-recover=all \
		-isystem "$$($(BIN)/python -c 'import jaxlib; print(jaxlib.__path__[0])')/include" \
		-shared -fPIC $(wildcard imp_jax/decoding/backends/native/*.cc) -o $@

sanitize: install build/kernel_sanitized.so
	IMP_JAX_KERNEL=build/kernel_sanitized.so ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
		$(BIN)/pytest -q -s tests/decoding/test_kernel.py tests/simulation/test_sequential.py tests/simulation/test_air.py \
		tests/decoding/test_flip_and_belief.py::test_the_kernels_equal_lax_on_every_instruction_set
