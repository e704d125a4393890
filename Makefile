# Each target makes its own environment in .venv. ARGS go to the command: make run ARGS="runs=30"
PYTHON ?= $(firstword $(foreach name,python3 python3.13 python3.12 python3.11,$(shell \
	$(name) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 13) and print("$(name)")' 2>/dev/null)))
BIN := .venv/bin
# A file's tests share fixtures and compiled programs, so they stay on one worker.
PYTEST := -q -n auto --dist loadfile --no-loadscope-reorder

.PHONY: run test test-lowest test-newest lint bench gpu-check

run: .venv/has-ffjax
	$(BIN)/ffjax $(ARGS)

test: .venv/has-dev
	$(BIN)/pytest $(PYTEST) $(ARGS)

# The oldest Python, with the lowest version of each dependency that pyproject.toml allows.
test-lowest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python 3.11 .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct \
		--requirements pyproject.toml --extra bbob --extra pypsa --extra rivals \
		--extra slurm --extra tune
	$(BIN)/uv pip install --quiet --python .venv-lowest --editable ".[dev]"
	.venv-lowest/bin/pytest $(PYTEST) $(ARGS)

test-newest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python 3.13 .venv-newest
	$(BIN)/uv pip install --quiet --python .venv-newest --editable ".[dev]"
	.venv-newest/bin/pytest $(PYTEST) $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python -m experiments.benchmark $(ARGS)

# Compiles for an A100 with none present. The CUDA plugin stays out of the environment proper.
gpu-check: .venv/cuda-plugin
	PYTHONPATH=.venv/cuda-plugin $(BIN)/python -m experiments.gpu_check $(ARGS)

.venv/cuda-plugin: .venv/has-ffjax
	$(BIN)/pip install --quiet --upgrade --target $@ nvidia-cuda-nvcc \
		jax-cuda13-plugin==$$($(BIN)/python -c 'import jaxlib; print(jaxlib.__version__)')
	touch $@

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "ffjax needs Python 3.11, 3.12 or 3.13: make PYTHON=/path/to/python"; exit 2; }
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet uv

.venv/has-ffjax: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/has-ffjax
