"""Solves end when they are told to, and HiGHS starts no threads of its own."""

import threading
import time

import highspy
import numpy as np
import pytest

from ffjax.lp import highs
from ffjax.lp.interrupt import Interrupt, InterruptedSolveError, in_threads
from ffjax.lp.program import LinearProgram
from ffjax.lp.simplex import Simplex


def dense(size):
    """An LP that takes thousands of pivots."""
    rng, program = np.random.default_rng(0), LinearProgram()
    columns = program.add_columns(np.ones(size, bool), -rng.random(size), 0, 1)
    terms = [(rng.normal(size=(size, size)), np.tile(columns, (size, 1)))]
    program.add_rows(np.ones(size, bool), terms, -1, 1)
    return program


def test_an_interrupt_ends_a_simplex_solve_in_the_middle(monkeypatch):
    interrupt, run, statuses = Interrupt(), highspy.Highs.run, []

    def interrupted(self):
        self.cbSimplexInterrupt.subscribe(lambda event: interrupt.set())
        status = run(self)
        statuses.append(self.getModelStatus().name)
        return status

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    with interrupt.scope(), pytest.raises(InterruptedSolveError):
        Simplex(dense(200)).solve()
    assert statuses == ["kTimeLimit"]


def test_a_solve_outside_the_scope_goes_on_and_one_past_its_deadline_gives_nothing():
    interrupt = Interrupt()
    interrupt.set()
    assert Simplex(dense(20)).solve() is not None
    assert Simplex(dense(20)).solve(time.monotonic()) is None
    with interrupt.scope(), pytest.raises(InterruptedSolveError):
        Simplex(dense(20)).solve()


def test_a_job_that_overruns_is_left_running():
    release = threading.Event()
    assert not in_threads([release.wait], Interrupt(), until=time.monotonic())
    release.set()
    assert in_threads([release.wait], Interrupt())


def test_highs_takes_one_thread_unless_other_code_has_fixed_their_number():
    assert highs.load(dense(3)).getOptionValue("threads")[1] == 1
    found = []

    def after_other_code():
        highs.load(dense(3), threads=3).run()
        found.append(Simplex(dense(3)).solve())

    in_threads([after_other_code], Interrupt())
    assert found[0].objective == pytest.approx(Simplex(dense(3)).solve().objective)
