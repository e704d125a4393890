import gc
import os
import signal

# Silent broadcasting and promotion hide bugs. Set before JAX loads, and inherited by commands.
os.environ.setdefault("JAX_NUMPY_RANK_PROMOTION", "raise")
os.environ.setdefault("JAX_NUMPY_DTYPE_PROMOTION", "strict")
os.environ.pop("MLFLOW_TRACKING_URI", None)
# Most tests compile for longer than they run. tests/batch/test_runner.py compares both ways.
os.environ.setdefault("FFJAX_QUICK_COMPILE", "1")
# LLVM makes one copy of each loop, which nearly halves its time again, in plain `jax.jit` too.
os.environ.setdefault(
    "XLA_FLAGS",
    "--xla_backend_optimization_level=1 --xla_llvm_disable_expensive_passes=true "
    "--xla_cpu_parallel_codegen_split_count=1 --xla_backend_extra_options="
    "xla_cpu_disable_new_fusion_emitters,xla_cpu_disable_slp_vectorizer,"
    "xla_cpu_disable_loop_unrolling,-force-vector-interleave=1,-enable-epilogue-vectorization=0",
)
# Or lowering copies pytest's deep stack into every operation.
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
# As in the command: NumPy's idle threads would spin on the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each command that a test starts may compile its libraries' source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest

gc.set_threshold(50_000)

FIRST = ("tracking", "search", "study", "truth", "outputs", "report")
LAST = ("cli", "formats", "io", "check", "model")
"""Folders with long files go first, and those with short ones last, so the workers end together."""


def pytest_collection_modifyitems(items):
    order = [*FIRST, None, *LAST]
    places = {name: place for place, name in enumerate(order)}
    items.sort(key=lambda item: places.get(item.path.parent.name, places[None]))


def pytest_collection_finish():
    """Keep the garbage collector from walking through every imported library again and again."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def own_compilation_cache(tmp_path_factory):
    """Tests and their commands share one cache, which is not the user's."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["FFJAX_CACHE_DIR"] = str(shared / "programs")


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A shell's background job ignores Ctrl-C, and would hand that down to tests and commands."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
