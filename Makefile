# Every target sets up what it needs in .venv. CONTRIBUTING.md describes them.

VENV := .venv
RUN := $(VENV)/bin/python
RECENT := import sys; sys.exit(sys.version_info < (3, 11))

# The environment's own Python if there is one, or else the first that is recent enough.
ifndef PYTHON
PYTHON := $(shell for p in $(RUN) python3 python python3.14 python3.13 python3.12 python3.11; \
	do $$p -c '$(RECENT)' 2>/dev/null && echo $$p && break; done)
endif
VERSION := $(shell $(or $(PYTHON),false) -c '$(RECENT)' 2>/dev/null && $(PYTHON) -V | tr -d ' ')

TESTS ?=
BENCHMARKS ?= speed gaps_and_regressors fractional adjustment accuracy league drivers counts updating hierarchy pooling mechanisms robustness rivers panel
WORKERS ?= 2
# A file's tests stay in one worker, so that its fixtures are computed once.
PYTEST := -n $(WORKERS) --dist loadfile $(TESTS)

KERNELS := $(wildcard $(addprefix sktseason/_core/kernels/*.,pyx pxi h))
ENVIRONMENT := $(VENV)/made-with-$(VERSION)
PACKAGE := $(VENV)/has-kernels

export PIP_DISABLE_PIP_VERSION_CHECK := 1
# The matrices are small: threads in BLAS would only compete with the workers.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export MKL_NUM_THREADS := 1

.PHONY: tools demo test lint docs sanitize versions packages benchmarks measure clean
.NOTPARALLEL:

demo: $(PACKAGE) $(VENV)/needs-pandas $(VENV)/needs-plot
	$(RUN) examples/airline_search.py

test: $(PACKAGE) $(VENV)/needs-test
	$(RUN) -m pytest $(PYTEST)

# All that lint, sanitize and test install, so that they can then run side by side.
tools: $(addprefix $(VENV)/needs-,run build lint test)

lint: $(VENV)/needs-run $(VENV)/needs-lint
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy sktseason

docs: $(PACKAGE) $(VENV)/needs-pandas $(VENV)/needs-plot $(VENV)/needs-docs
	$(RUN) -m sphinx -W --keep-going -E -b html docs build/html

sanitize: $(VENV)/needs-run $(VENV)/needs-build $(VENV)/needs-test
	$(RUN) tools/sanitize.py $(PYTEST)

versions: $(VENV)/needs-build
	$(RUN) tools/versions.py $(addprefix --only=,$(ONLY)) -- $(PYTEST)

packages: $(VENV)/needs-build
	$(RUN) tools/packages.py

# The peers hold pandas back, so they get an environment of their own.
benchmarks:
	$(MAKE) VENV=$(VENV)-benchmarks measure

measure: $(PACKAGE) $(VENV)/needs-benchmarks
	set -e; for name in $(BENCHMARKS); do $(RUN) benchmarks/$$name.py; done

clean:
	rm -rf $(VENV) $(VENV)-benchmarks build dist *.egg-info docs/_generated sktseason/_core/kernels/*.so

# Another Python starts it afresh, but an environment made by hand is never emptied.
$(ENVIRONMENT):
	@test -n "$(VERSION)" || { echo "Python 3.11 or later is needed: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv $(if $(wildcard $(VENV)/made-with-*),--clear) $(VENV)
	@touch $@

$(VENV)/needs-%: $(ENVIRONMENT) pyproject.toml
	$(RUN) tools/requirements.py $* > $@.txt
	$(RUN) -m pip install --quiet --requirement $@.txt
	@touch $@

$(PACKAGE): $(ENVIRONMENT) setup.py $(KERNELS) | $(VENV)/needs-run
	@echo "Compiling the kernels."
	$(RUN) -m pip install --quiet --no-deps --editable .
	@touch $@
