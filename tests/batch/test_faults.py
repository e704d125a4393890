"""Caches, compilers and devices that misbehave."""

import os
import subprocess
import sys
import threading
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ffjax.batch import cache, runner
from ffjax.batch.kernel import Kernel
from ffjax.optimizers import FIREFLY
from ffjax.problems.objective import Function, ObjectiveEncoding, box_of
from ffjax.problems.run import Run
from ffjax.problems.settings import settings_of

RUNS = settings_of([Run(8, 40, 0.5, 1, 1, 0.2, seed, FIREFLY) for seed in range(5)])
PLUGINS = {
    "at import": "def initialize():\n    raise OSError('driver too old')",
    "at start": """
from jax.extend.backend import register_backend_factory
def start():
    raise OSError('driver too old')
def initialize():
    register_backend_factory('rocm', start, priority=500, fail_quietly=False)
""",
}
ASK = """
import sys
from ffjax import InputError
from ffjax.batch import devices
for device in sys.argv[1:]:
    try:
        print(device, devices.find(device)[0].platform)
    except InputError as error:
        print(error)
"""


def program_of(function):
    return ObjectiveEncoding(Function("f", function), box_of([-1] * 3, 1)).program(8, 40)


def costs(kernel, *spans):
    calls = None
    for span in spans:
        calls = kernel.advance(RUNS, span, calls)
    return kernel.gather(calls, 5).search.curve


@pytest.mark.parametrize("opened", ["folder", "file"])
def test_no_program_is_run_that_others_could_have_written(tmp_path, monkeypatch, recwarn, opened):
    monkeypatch.setenv("FFJAX_CACHE_DIR", str(tmp_path))

    def times(factor):
        def build():
            return jax.jit(lambda x: factor * x).lower(np.float32(0)).compile()

        return cache.fetch("one name", jax.devices()[:1], build)(np.float32(1))

    assert (times(2), times(3)) == (2, 2)
    (tmp_path if opened == "folder" else next(tmp_path.iterdir())).chmod(0o777)
    assert times(3) == 3
    assert any("other users can write" in str(w.message) for w in recwarn) == (opened == "folder")


def test_a_compiler_option_that_xla_does_not_know_is_left_out(monkeypatch):
    known = runner.cpu_options()
    monkeypatch.setitem(runner._CPU_OPTIONS, "xla_cpu_dropped_in_a_later_version", True)
    assert known and runner.cpu_options() == known
    assert runner.Runner("cpu").call(lambda factor, x: factor * x, 3, np.float32(2)) == 6


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
@pytest.mark.parametrize("fails", PLUGINS)
def test_a_gpu_plugin_that_fails_is_named_and_the_cpu_still_works(tmp_path, fails):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "broken.py").write_text(PLUGINS[fails])
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    done = subprocess.run(
        [sys.executable, "-c", ASK, "cpu", "auto", "gpu"],
        env=os.environ | {"PYTHONPATH": paths, "JAX_PLATFORMS": ""},
        capture_output=True,
        text=True,
        check=True,
    )
    cpu, auto, gpu = done.stdout.splitlines()
    assert (cpu, auto) == ("cpu cpu", "auto cpu")
    assert gpu.startswith("device=gpu") and "driver too old" in gpu
    assert "Running on the CPU" in done.stderr and "driver too old" in done.stderr
    assert "Traceback" not in done.stderr


def test_planning_starts_no_backend_or_survives_one_that_fails(tmp_path):
    (tmp_path / "mine.py").write_text("import jax.numpy as j\nC = j.ones(2)\nf = lambda x: x @ C")
    code = f"""
import sys, ffjax
from ffjax.solver import Objective, ObjectiveSolver, Solver
Solver(ffjax.load_case("valve3"), "paper").resolve(ffjax.Swarm(), 0, "de")
assert "evosax" not in sys.modules
ObjectiveSolver(Objective({f"{tmp_path}/mine.py:f"!r}, 0, 1, 2)).resolve(ffjax.Swarm(), 0)
"""
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"JAX_PLATFORMS": "cuda"}, check=True
    )


def test_running_out_of_memory_is_recognised_on_any_call():
    text = "RESOURCE_EXHAUSTED: Out of memory allocating 4 bytes"
    assert all(map(runner.is_out_of_memory, [jax.errors.JaxRuntimeError(text), ValueError(text)]))
    assert not runner.is_out_of_memory(ValueError("shapes differ"))


def test_a_gpus_fixed_blocks_change_no_result_and_its_memory_sets_the_width(monkeypatch):
    program, own = program_of(lambda x: jnp.sum(x * x)), runner.Runner("cpu")
    with Kernel(own, program, RUNS, 8) as kernel:
        expected = costs(kernel, range(41))
    monkeypatch.setattr(runner.Runner, "accelerated", True)
    own = runner.Runner("cpu")
    with Kernel(own, program, RUNS, 8) as kernel:
        assert costs(kernel, range(3), range(3, 41)) == pytest.approx(expected, rel=1e-3, abs=1e-6)
        sizes = kernel._compiled.memory_analysis()
    own.memory = sizes.temp_size_in_bytes + sizes.output_size_in_bytes  # too little for 8 runs
    with Kernel(own, program, RUNS, 8, depth=5) as kernel:
        assert kernel.width < 8
        assert costs(kernel, range(41))[:, 0] == pytest.approx(expected[:, 0])


def test_a_program_compiled_ahead_is_traced_once_and_on_another_thread():
    own, threads = runner.Runner("cpu"), []

    def double(static, x):
        threads.append(threading.current_thread())
        return 2 * x

    own.ahead(own.call, double, 0, np.float32(0)).result()
    waited = own.compile_seconds
    assert own.call(double, 0, np.float32(4)) == 8
    assert len(threads) == 1 and threads != [threading.current_thread()]
    assert own.compile_seconds == waited


def test_batched_factorisations_on_every_core_do_not_deadlock():
    def largest_eigenvalue(matrix, x):
        return jnp.linalg.eigvalsh(matrix * x[0] ** 2)[-1]

    matrix = np.random.default_rng(0).random((40, 40), np.float32)
    program = program_of(partial(largest_eigenvalue, matrix + matrix.T))
    with Kernel(runner.Runner("cpu"), program, RUNS, 4) as kernel:
        calls = kernel.advance(RUNS, range(10))
        for call in calls:
            call.result(timeout=120)
        assert (kernel.gather(calls, 5).search.best_cost < 1).all()
