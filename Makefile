# make demo | test | install | lint | reproduce | bench. Each target sets up .venv if need be.

BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

# The editable install links each file, so it is redone when a folder gains or loses one.
FOLDERS := api cases cases/examples drivers formulations meshes meshes/geometries results solvers
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo install test lint reproduce clean

demo: install
	$(BIN)/mpirun -n 2 $(BIN)/mixedflow solve filter

install: .venv/linked

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p mixedflow

reproduce: install
	$(BIN)/python -m benchmarks.reproduce $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info

.venv/installed: pyproject.toml constraints.txt
	@python=$$(sh scripts/find-python.sh) && sh scripts/check-system.sh "$$python" \
	  && { [ -x $(BIN)/pip ] || "$$python" -m venv .venv; }
	$(INSTALL) setuptools
	$(INSTALL) --no-build-isolation --editable '.[test,lint]' --config-settings editable_mode=strict
	@touch $@ .venv/linked

.venv/linked: .venv/installed $(FOLDERS)
	@$(INSTALL) --no-build-isolation --no-deps --editable . --config-settings editable_mode=strict
	@touch $@
