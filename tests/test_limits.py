"""Large problems: refusals, interruptions and threads."""

import _thread
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_limits

from mtlopt import Tasks, datasets, fast, memory, problems, reference
from mtlopt.fast import threads
from tests.families import each_linear_family, shared_arrays


@each_linear_family
def test_coefficients_that_cannot_fit_are_refused(make):
    tasks = Tasks(sparse.eye_array(3000, 10**9, format="csr"), np.ones(3000), np.arange(3000))
    with pytest.raises(ValueError, match=r"would need about [\d,.]+ GB of memory"):
        make(tasks)


def test_a_model_too_large_for_the_reference_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "installed_bytes", lambda: 4e9)
    with pytest.raises(ValueError, match="the reference model would need about"):
        reference.solve(
            problems.NormPenalized(Tasks.from_shared(*shared_arrays(n=2000, d=300, T=40)), lam=1.0)
        )
    low_rank = problems.SparseLowRank(Tasks.from_shared(*shared_arrays(n=5, d=250)), gamma=1.0, tau=1.0)
    for form in ("norm", "sdp"):
        with pytest.raises(ValueError, match="use solver='SCS'"):
            reference.solve(low_rank, solver="CLARABEL", form=form)


def test_ctrl_c_reaches_a_solve_that_would_not_end():
    problem = problems.NormPenalized(Tasks.from_shared(*shared_arrays()), lam=3.0)
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        fast.solve(problem, 1e-15, "subgradient", max_iter=10**9, time_limit=120)
    timer.join()


@pytest.mark.parametrize("norm", ["l21", "trace"])
def test_threads_change_no_result(monkeypatch, norm):
    tasks = datasets.make_joint_sparse(6, 300, 60, classify=True)[0]
    problem, workers = problems.NormPenalized(tasks, norm=norm, lam=20.0, loss="hinge"), []
    expected = fast.solve(problem).variables["W"]
    monkeypatch.setattr(threads, "_PIECE", 1.0)
    with threadpool_limits(2):
        workers += threads.in_spans(lambda _: threading.current_thread(), 4, 4)
        assert_array_equal(fast.solve(problem).variables["W"], expected)
    assert threading.main_thread() not in workers
