# make demo | test | install | lab | lint | reproduce | bench. Each sets up .venv if need be.
# make docker | docker-lab | apptainer build and run the containers.

BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

# The editable install links each file, so it is redone when a folder gains or loses one.
FOLDERS := $(shell find api cases drivers formulations meshes results solvers -type d ! -name __pycache__)
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
# As pip does for a plain install. Where Python may not write bytecode, each start would compile it.
PRECOMPILE := $(BIN)/python -m compileall -q build/__editable__*

.PHONY: demo install test lab lint check-wheel reproduce bench docker docker-lab apptainer clean

demo: install
	$(BIN)/mpirun -n 2 $(BIN)/mixedflow solve filter

install: .venv/linked

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p mixedflow

reproduce: install
	$(BIN)/python -m benchmarks.reproduce $(ARGS)

bench: install .venv/ngsolve/installed .venv/openfoam/installed
	$(BIN)/python -m benchmarks.bench $(ARGS)

lab: install
	$(INSTALL) jupyterlab
	$(BIN)/jupyter lab notebooks $(ARGS)

check-wheel: install
	sh scripts/check-wheel.sh

docker:
	docker build --file containers/Dockerfile --tag mixedflow .

docker-lab: docker
	docker run --rm --interactive --tty --shm-size 1g --publish 127.0.0.1:8888:8888 mixedflow

apptainer: docker
	apptainer build --force mixedflow.sif containers/mixedflow.def

clean:
	rm -rf .venv build dist *.egg-info

.venv/installed: pyproject.toml constraints.txt
	@python=$$(sh scripts/find-python.sh) && sh scripts/check-system.sh "$$python" \
	  && { [ -x $(BIN)/pip ] || "$$python" -m venv .venv; }
	$(INSTALL) setuptools
	$(INSTALL) --no-build-isolation --editable '.[test,lint]' --config-settings editable_mode=strict
	@$(PRECOMPILE)
	@touch $@ .venv/linked

.venv/linked: .venv/installed $(FOLDERS)
	@$(INSTALL) --no-build-isolation --no-deps --editable . --config-settings editable_mode=strict
	@$(PRECOMPILE)
	@touch $@

# A peer for the benchmarks. It brings libraries of its own, so it is kept apart.
.venv/ngsolve/installed: | .venv/installed
	$(BIN)/python -m venv $(@D)
	$(@D)/bin/pip install --quiet ngsolve==6.2.2608 mkl==2026.2.2 numpy==2.5.5
	@touch $@

# So is OpenFOAM, from conda-forge. Without a program that installs from there, it is left out.
CONDA := $(firstword $(shell for each in micromamba mamba conda; do command -v $$each || true; done))
.venv/openfoam/installed: | .venv/installed
ifeq ($(CONDA),)
	@echo "OpenFOAM is left out of the benchmarks. To add it, install micromamba, mamba or conda."
else
	$(CONDA) create --yes --quiet --prefix $(CURDIR)/$(@D) --override-channels --channel conda-forge openfoam=2412
	@# That build looks for its MPI layer under another name than it installs it.
	ln -sfn mpich-3.3 $(@D)/lib/sys-mpich
	@touch $@
endif
