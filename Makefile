# Each target builds the virtual environment it needs, under .venv/.
PYTHON ?= python3
OLDEST_PYTHON ?= $(call find_python,3.10)
NEWEST_PYTHON ?= $(call find_python,3.13)

# pyenv's shims refuse a version that is not selected, so look behind them first.
find_python = $(firstword \
    $(wildcard $(shell pyenv root 2>/dev/null)/versions/$(1).*/bin/python) python$(1))

.PHONY: example test lint docs outputs paper benchmark coverage default-rule clean
.PHONY: test-sanitized test-versions test-oldest test-newest

CORE := $(wildcard $(foreach folder,fridgestat/_core fridgestat/_core/*,$(folder)/*.pyx $(folder)/*.pxd))

example: .venv/example/ready
	.venv/example/bin/python examples/prostate.py

test: .venv/dev/core
	.venv/dev/bin/python -m pytest --numprocesses=auto --maxprocesses=4

# A second build, with bounds checks and AddressSanitizer. It needs gcc on Linux.
test-sanitized: .venv/dev/ready
	FRIDGESTAT_CHECKED=1 .venv/dev/bin/python setup.py --quiet build \
	    --build-base=build/checked --build-lib=build/checked/lib
	cp -r tests pyproject.toml build/checked/lib
	cd build/checked/lib && ASAN_OPTIONS=detect_leaks=0 \
	    LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	    $(CURDIR)/.venv/dev/bin/python -m pytest tests/core tests/tuning --capture=sys \
	    --numprocesses=auto --maxprocesses=4

# cython-lint looks for pycodestyle on the path.
lint: .venv/dev/ready
	.venv/dev/bin/ruff check .
	.venv/dev/bin/ruff format --check .
	PATH="$(CURDIR)/.venv/dev/bin:$$PATH" cython-lint $(CORE)
	.venv/dev/bin/mypy

docs: .venv/dev/core
	.venv/dev/bin/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

outputs: .venv/dev/core
	.venv/dev/bin/python docs/outputs.py

paper: .venv/example/ready
	.venv/example/bin/python -m fridgestat.simulation build/paper

default-rule: .venv/benchmark/ready
	.venv/benchmark/bin/python benchmarks/default_rule.py

benchmark: .venv/benchmark/ready
	for name in speed sparse_speed subsets resources shortcuts rough_folds terms \
	    families structure beyond_memory wide_formula; do \
	    .venv/benchmark/bin/python benchmarks/$$name.py || exit; done

coverage: .venv/benchmark/ready
	.venv/benchmark/bin/python benchmarks/coverage.py
	.venv/benchmark/bin/python benchmarks/survival_bands.py

test-versions: test-oldest test-newest

test-oldest test-newest: test-%: .venv/%/ready
	.venv/$*/bin/python -m pytest --numprocesses=auto --maxprocesses=4

clean:
	rm -rf .venv build dist *.egg-info
	find fridgestat -name "*.so" -delete

# Arguments: the interpreter, and what pip installs.
define environment
	$(1) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet $(2)
	touch $@
endef

.venv/example/ready: setup.cfg $(CORE)
	$(call environment,$(PYTHON),-e ".[plot]")

.venv/dev/ready: setup.cfg
	$(call environment,$(PYTHON),-e ".[dev]")
	touch .venv/dev/core

# Compiles again only the modules that an edit affects.
.venv/dev/core: $(CORE) setup.py | .venv/dev/ready
	test -e $@ && test -z "$$(find $^ -newer $@)" || \
	    .venv/dev/bin/python setup.py --quiet build_ext --inplace
	touch $@

.venv/benchmark/ready: setup.cfg $(CORE)
	$(call environment,$(PYTHON),-e ".[benchmark]")

.venv/oldest/ready: setup.cfg $(CORE) .venv/oldest.txt
	$(call environment,$(OLDEST_PYTHON),-c .venv/oldest.txt -e ".[test]")

.venv/newest/ready: setup.cfg $(CORE)
	$(call environment,$(NEWEST_PYTHON),-e ".[test]")

# The oldest versions are exactly the declared lower bounds.
.venv/oldest.txt: setup.cfg
	mkdir -p .venv
	sed -n '/^install_requires/,/^test =/{s/\[.*\]//;s/>=/==/p;}' setup.cfg > $@
