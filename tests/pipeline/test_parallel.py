import os
import threading
from functools import partial

import pytest
from dask.callbacks import Callback
from threadpoolctl import threadpool_info, threadpool_limits

from windfill.model.errors import WindfillError
from windfill.pipeline.parallel import Executor, LostWorker, single_threaded_blas


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_return_results_in_the_order_given(workers):
    assert Executor(workers).map([partial(pow, n, 2) for n in range(20)]) == [
        n**2 for n in range(20)
    ]
    assert Executor(workers).map([]) == []


def test_threads_run_side_by_side():
    assert sorted(Executor(3).map([threading.Barrier(3, timeout=120).wait] * 3)) == [0, 1, 2]


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_pass_an_error_on(workers):
    with pytest.raises(ZeroDivisionError):
        Executor(workers).map([int, partial(divmod, 1, 0)])


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_leave_the_callers_dask_callbacks_alone(workers):
    fired = []
    with Callback(pretask=lambda key, *_: fired.append(key)):
        assert Executor(workers).map([int, int]) == [0, 0]
    assert fired == []


def test_blas_has_one_thread_until_the_last_fill_leaves():
    def threads():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = threads()
        with single_threaded_blas:
            with single_threaded_blas:
                pass
            assert threads() == {1}
        assert threads() == before


def test_a_task_that_kills_its_process_is_lost_alone():
    results, cleared = {}, []
    tasks = {"a": os.getpid, "fatal": partial(os._exit, 1), "z": os.getpid}
    with Executor(2) as executor:
        executor.distribute(tasks, results.__setitem__, cleared.append)
    assert isinstance(results.pop("fatal"), LostWorker)
    assert (sorted(results), cleared) == (["a", "z"], ["fatal"])
    assert all(isinstance(pid, int) and pid != os.getpid() for pid in results.values())


@pytest.mark.parametrize(("sites", "threads"), [(1, 4), (2, 2), (9, 1)])
def test_local_workers_without_a_site_help_with_the_heights_of_others(sites, threads):
    assert Executor(4).for_each_of(sites).threads == threads


def test_a_clusters_worker_runs_heights_on_threads_and_starts_no_process():
    share = Executor(3, scheduler="tcp://127.0.0.1:0").for_each_of(9)
    assert sorted(share.map([threading.Barrier(3, timeout=120).wait] * 3)) == [0, 1, 2]
    assert (share.processes, share.is_remote) == (1, False)


def test_one_task_runs_here_without_a_scheduler():
    assert Executor().run_site(lambda executor: os.getpid()) == os.getpid()


def test_an_address_of_no_known_form_is_refused():
    with pytest.raises(WindfillError, match=r"No dask scheduler answers at odd://127\.0\.0\.1:0"):
        Executor(scheduler="odd://127.0.0.1:0").run_site(id)
