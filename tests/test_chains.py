import contextlib
import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import arviz_stats
import numba
import numpy as np
import pytest
import threadpoolctl
from montecarlo import chains, same_path
from test_places import python

import pdmp_utils as pdmp
from pdmp_utils._system.blas import one_blas_thread
from pdmp_utils._workers import Workers
from pdmp_utils.datasets import paper_data
from pdmp_utils.targets.logistic._data import Data


def targets():
    logistic = pdmp.LogisticRegression(*paper_data(20_000, 3, seed=1)[:2])
    return [pdmp.Gaussian(4), logistic]


def assert_as_one_by_one(target, executor):
    paths = chains(target, chains=3, gradients=2000, seed=5, executor=executor)
    seeds = np.random.SeedSequence(5).spawn(3)
    for path, seed in zip(paths, seeds, strict=True):
        assert same_path(path, pdmp.sample(target, gradients=2000, seed=seed))
    assert not same_path(paths[0], paths[1])


@pytest.mark.parametrize(
    "make",
    [
        lambda: ThreadPoolExecutor(1),
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ],
)
def test_results_do_not_depend_on_the_executor(make):
    with make() as executor:
        for target in targets():
            assert_as_one_by_one(target, executor)


def test_the_default_executor_takes_compiled_and_plain_functions():
    for target in [*targets(), pdmp.Target(lambda x: -x, 3)]:
        assert_as_one_by_one(target, None)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 3, "host": "127.0.0.1"}
    options["dashboard_address"] = "127.0.0.1:0"
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_only_the_dask_workers_that_may_be_used_are_counted(client):
    address = next(iter(client.nthreads()))
    for options, count in [
        ({"workers": [address]}, 3),
        ({"workers": 0}, 3),  # its name
        ({"workers": [address], "allow_other_workers": True}, 6),
    ]:
        with Workers(client.get_executor(**options), pdmp.Gaussian(2), pdmp.bps, 8) as workers:
            assert workers.count == count


def test_a_dask_cluster(client):
    for target in [*targets(), pdmp.Target(lambda x: -x, 3)]:
        assert_as_one_by_one(target, client.get_executor())


def test_dask_is_sent_the_data_once(client):
    class Counted(pdmp.Gaussian):
        def __reduce__(self):
            sent.append(self)
            return pdmp.Gaussian, (2,)

    sent = []
    assert len(chains(Counted(2), chains=12, gradients=100, executor=client.get_executor())) == 12
    assert 1 <= len(sent) <= 2


def test_dask_keeps_the_target_between_jobs_and_no_longer(client):
    """Its memory manager drops spare copies of scattered data, which workers then fetch again."""
    with Workers(client.get_executor(), pdmp.Gaussian(2), pdmp.bps, jobs=8) as workers:
        assert workers.count == 6
        held = client.run(
            lambda: [id(each.target) for each in pdmp._workers.worker_side.held.values()]
        )
        for _ in range(2):
            used = workers.map(lambda target, *_: id(target), [(n,) for n in range(8)], print)
            assert set(used) <= {only for (only,) in held.values()}
            client.amm.run_once()
    assert not any(client.run(lambda: len(pdmp._workers.worker_side.held)).values())


def test_nothing_is_left_on_dasks_scheduler(client):
    def held(dask_scheduler):
        extensions = dask_scheduler.extensions
        kept = extensions["queues"].queues, extensions["events"]._events
        return [name for names in (*kept, dask_scheduler.worker_plugins) for name in names]

    options = {"chains": 2, "gradients": 100, "executor": client.get_executor()}
    chains(pdmp.Gaussian(2), **options)
    with pytest.raises(FloatingPointError):
        chains(pdmp.Target(lambda x: x * np.nan, 2), **options)
    assert [name for name in client.run_on_scheduler(held) if "pdmp" in name] == []


def test_a_longer_job_writes_no_more_to_the_logs_of_dasks_workers(client):
    def lines_written(seconds):
        before = sum(map(len, client.get_worker_logs().values()))
        with Workers(client.get_executor(), pdmp.Gaussian(2), pdmp.bps, jobs=1) as workers:
            workers.map(lambda *_: time.sleep(seconds), [()], print)
        return sum(map(len, client.get_worker_logs().values())) - before

    assert 0 < lines_written(1) <= lines_written(0)


def test_dask_in_this_process():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False, protocol="tcp", dashboard_address="127.0.0.1:0", host="127.0.0.1"
    ) as client:
        assert_as_one_by_one(pdmp.Gaussian(2), client.get_executor())


@pytest.mark.parametrize("place", ["threads", "processes", "Dask"])
def test_progress_is_reported_while_jobs_run_and_ctrl_c_stops_them(place, request, tmp_path):
    def job(target, watch):
        for _ in range(600):  # a minute, unless it is stopped
            watch(0.5)
            time.sleep(0.1)
        (tmp_path / "finished").touch()

    def report(done):
        if done == 0.5:
            raise KeyboardInterrupt

    executor = request.getfixturevalue("client").get_executor() if place == "Dask" else None
    target = pdmp.Gaussian(2) if place == "threads" else pdmp.Target(lambda x: -x, 2)
    bounce = numba.njit(lambda v, grad: -v)
    with pytest.raises(KeyboardInterrupt), Workers(executor, target, bounce, 2) as workers:
        workers.map(job, [()], report)
    assert not (tmp_path / "finished").exists()


def test_our_processes_start_no_threads_of_their_own(monkeypatch):
    """torch and others read these as they load, which may be after the worker has started."""
    names = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
    for name in names:
        monkeypatch.setenv(name, "2")
    monkeypatch.setattr("loky.cpu_count", lambda: 2)

    def job(target, watch):
        pools = threadpoolctl.threadpool_info()
        threads = {numba.config.NUMBA_NUM_THREADS, *(pool["num_threads"] for pool in pools)}
        return {os.environ[name] for name in names}, threads

    with Workers(None, pdmp.Target(lambda x: -x, 2), pdmp.bps, jobs=2) as workers:
        assert workers.map(job, [()], print) == [({"1"}, {1})]


def test_functions_that_cannot_be_pickled_run_in_this_process():
    lock = threading.Lock()

    def reverse(v, grad=None):
        with lock:
            return -v

    options = {"chains": 2, "gradients": 2000}
    expected = chains(pdmp.Target(lambda x: -x, 2), pdmp.pure_reflection, **options)
    for gradient, F in [(reverse, pdmp.pure_reflection), (lambda x: -x, reverse)]:
        assert all(map(same_path, chains(pdmp.Target(gradient, 2), F, **options), expected))
    assert pdmp.posterior(pdmp.Target(reverse, 2), ess=100, seed=1, progress=False).converged


@pytest.mark.parametrize("first_out", [0, 1])
def test_blas_is_handed_back_by_contexts_that_overlap(first_out):
    def blas_threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    def threads_under_limit(limit):
        with threadpoolctl.threadpool_limits(limit, "blas"):
            return blas_threads()

    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
        before, threads, contexts = blas_threads(), [a, b], [one_blas_thread(), one_blas_thread()]
        for thread, context in zip(threads, contexts, strict=True):
            thread.submit(context.__enter__).result()
        for index in (first_out, 1 - first_out):
            assert blas_threads() == {1}
            threads[index].submit(contexts[index].__exit__, None, None, None).result()
        assert blas_threads() == before
        assert threads_under_limit(3) == {3}


def test_a_blas_that_is_loaded_later_is_limited_too(tmp_path):
    code = """
import threadpoolctl
from pdmp_utils._system.blas import one_blas_thread
with one_blas_thread():
    import scipy.linalg
with threadpoolctl.threadpool_limits(2, "blas"), one_blas_thread():
    pools = threadpoolctl.threadpool_info()
    print({pool["num_threads"] for pool in pools if pool["user_api"] == "blas"})
"""
    assert python(code, tmp_path) == "{1}\n"


def test_a_limit_that_is_kept_for_each_thread_reaches_those_that_read_the_data(monkeypatch):
    class LikeMKL(threading.local):
        threads = 8

        @contextlib.contextmanager
        def limit(self, limits, user_api):
            before, self.threads = self.threads, limits
            yield
            self.threads = before

    library = LikeMKL()
    monkeypatch.setattr("pdmp_utils._system.blas._libraries", lambda modules: library)
    data = Data(np.zeros((100_000, 2)), np.ones(100_000))
    blocks, threads = data.total(lambda block: np.array([1, library.threads]))
    assert threads == blocks > 1
    assert library.threads == 8


def test_ctrl_c_frees_dasks_workers(client, monkeypatch):
    def running():
        return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

    def interrupt(bar, step):
        if running() >= 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("tqdm.tqdm.update", interrupt)
    with pytest.raises(KeyboardInterrupt):  # each chain would take days
        chains(pdmp.Gaussian(2), gradients=10**13, bound=1e9, executor=client.get_executor())
    deadline = time.monotonic() + 60
    while running() and time.monotonic() < deadline:
        time.sleep(0.1)
    assert running() == 0


def test_one_start_a_chain():
    starts = np.arange(6.0).reshape(3, 2)
    paths = chains(pdmp.Gaussian(2), chains=3, gradients=10, x0=starts)
    np.testing.assert_array_equal([path.positions[0] for path in paths], starts)
    with pytest.raises(ValueError, match=r"one start a chain.*\(4, 2\)"):
        chains(pdmp.Gaussian(2), chains=4, gradients=10, x0=starts)


def test_a_seed_sequence_can_be_used_twice():
    seed = np.random.SeedSequence(1)
    first, second = (chains(pdmp.Gaussian(2), chains=2, gradients=50, seed=seed) for _ in range(2))
    assert all(map(same_path, first, second))


def test_a_chains_error_reaches_the_caller():
    with pytest.raises(FloatingPointError, match="gradient"):
        chains(pdmp.Target(lambda x: x * np.nan, 2), chains=2, gradients=100)


def test_chains_warn_once():
    with pytest.warns(pdmp.BoundWarning) as caught:
        chains(pdmp.Gaussian(10), chains=3, gradients=1000, bound=0.5)
    assert len(caught) == 1


def test_arviz_tells_mixed_chains_from_unmixed_ones():
    target = pdmp.Gaussian(3)
    paths = chains(target, chains=4, duration=3000)
    tree = pdmp.to_arviz(paths, draws=500)
    np.testing.assert_array_equal(tree.posterior["x"][2], paths[2].draws(500))
    assert arviz_stats.rhat(tree)["x"].max() < 1.05
    assert arviz_stats.rhat(pdmp.to_arviz(chains(target, chains=4, duration=0.1)))["x"].max() > 1.5
    assert pdmp.to_arviz(paths[0]).posterior["squared_radius"].shape == (1, 1000)
