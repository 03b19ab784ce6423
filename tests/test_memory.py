"""What fits in memory is run, and what does not is refused or cut short with nothing lost."""

import tracemalloc

import numba
import numpy as np
import pytest
from montecarlo import LIMIT
from test_posterior import posterior, worst_error

import pdmp_utils as pdmp
from pdmp_utils._system import memory
from pdmp_utils._workers import Workers
from pdmp_utils.inference import _sampling, _warm_up
from pdmp_utils.inference._chains import _BYTES_A_NUMBER, Chains

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        ("0::/", {"memory.max": "max", "memory.current": 5}, float("inf")),
        (
            "0::/pod/box",
            {
                "pod/memory.max": 900,
                "pod/memory.current": 600,
                "pod/memory.stat": "anon 520\ninactive_file 20\nactive_file 30\nshmem 30",
            }
            | {"pod/box/memory.max": 2000, "pod/box/memory.current": 500},
            350,
        ),
        (
            "5:cpu:/other\n4:memory:/docker/unmounted",
            {"memory/memory.limit_in_bytes": 1000, "memory/memory.usage_in_bytes": 300}
            | {"memory/memory.stat": "total_active_file 100\ntotal_inactive_file 10"},
            810,
        ),
    ],
)
def test_free_memory_under_a_cgroup(tmp_path, membership, files, free):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.free_in_cgroup(tmp_path) == free


def test_a_path_that_fits_the_machine_but_not_the_container_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "free_in_cgroup", lambda: 2e8)
    with pytest.raises(ValueError, match="0.2 GB are free"):
        pdmp.sample(pdmp.Gaussian(100), duration=200_000)


@pytest.fixture
def machine(monkeypatch):
    """Let a test set the free memory and this process's share, however small they are."""
    sizes = {"free": 1e9, "in_use": 0}
    monkeypatch.setattr(memory, "free", lambda: sizes["free"])
    monkeypatch.setattr(memory, "_in_use", lambda pids: sizes["in_use"])
    monkeypatch.setattr(memory, "_FITS_ANYWHERE", 0)
    return sizes


def room_for(draws_each, dim):
    return _BYTES_A_NUMBER * 4 * draws_each * dim


def test_the_allowance_counts_what_we_took_but_not_what_others_did(machine):
    allowance = memory.Allowance()
    machine.update(free=4e8, in_use=6e8)
    assert allowance.total() == 1e9
    machine.update(free=1e8)
    assert allowance.total() == 7e8
    machine.update(free=1e9)  # a mapped file is resident, and also counts as free
    assert allowance.total() == 1e9


def test_the_allowance_counts_what_our_workers_took(monkeypatch):
    def take(target, watch):
        np.taken = np.ones(25_000_000)

    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    monkeypatch.setattr(memory, "free", lambda: 1e9)
    with Workers(None, pdmp.Target(lambda x: -x, 2), pdmp.bps, jobs=2) as workers:
        chains, alone = Chains(workers, [], [], 2, 0, None), memory.Allowance()
        workers.map(take, [()], print)
        monkeypatch.setattr(memory, "free", lambda: 8.5e8)
        assert alone.total() < chains.allowance.total() == 1e9


def test_a_run_that_fits_is_not_changed_by_the_memory_that_it_has_taken(machine, monkeypatch):
    """It needs a second round, by when nearly all that was free is this process's."""
    monkeypatch.setattr("pdmp_utils.inference._convergence._SD_ERROR", 0.015)
    expected, diagnose = posterior(pdmp.Gaussian(5)), _sampling.diagnose
    machine["free"] = needed = room_for(expected.draws.shape[1], 5)

    def keeps_what_it_took(*arguments):
        machine.update(free=0.1 * needed, in_use=0.9 * needed)
        return diagnose(*arguments)

    monkeypatch.setattr(_sampling, "diagnose", keeps_what_it_took)
    assert expected.draws.shape[1] > 500
    np.testing.assert_array_equal(posterior(pdmp.Gaussian(5)).draws, expected.draws)


def test_a_run_that_outgrows_memory_returns_its_draws_and_says_why(machine):
    machine["free"] = room_for(200, 5)
    with pytest.warns(pdmp.ConvergenceWarning, match="in the memory allowed.*would not fit"):
        result = posterior(pdmp.Gaussian(5), ess=2000)
    assert not result.converged and "max_seconds" not in result.verdict
    assert result.draws.shape == (4, 200, 5)
    assert worst_error(result.draws, 0, 1) < LIMIT < worst_error(result.draws, 0.5, 1)


def test_a_large_ess_is_refused_only_if_its_draws_alone_cannot_fit(machine):
    machine["free"] = 8 * 10**6 * 5
    with pytest.warns(pdmp.ConvergenceWarning, match="Raise max_seconds"):
        assert posterior(pdmp.Gaussian(5), ess=10**6, max_seconds=0.05).draws.size
    with pytest.raises(ValueError, match="smaller ess"):
        posterior(pdmp.Gaussian(5), ess=10**6 + 1, max_seconds=0.05)


def test_a_warm_up_keeps_to_the_memory_that_there_is_and_goes_on(machine, monkeypatch):
    """Its first trial would make more draws than fit, and more than the result needs."""
    lengths, score = [], _warm_up._score

    def watched(chains, segments, frame):
        lengths.append(max(len(segment.points) for segment in segments) - 1)
        return score(chains, segments, frame)

    monkeypatch.setattr(_warm_up, "_score", watched)
    target = pdmp.Target(numba.njit(lambda x: -x), 200)
    unlimited = posterior(target)
    machine["free"] = room_for(550, 200) + _warm_up._BYTES_AN_ENTRY * 4 * 200**2
    limited = posterior(target)
    assert lengths[0] > lengths[-1] == 550
    assert unlimited.converged and limited.converged
    assert worst_error(limited.draws, 0, 1) < LIMIT < worst_error(limited.draws, 0, 1.3)


def test_a_warm_up_whose_matrices_alone_cannot_fit_is_refused(machine):
    machine["free"] = 4e8
    with pytest.raises(ValueError, match="0.4 GB are free: the warm-up"):
        posterior(pdmp.Target(np.negative, 1000))


def test_the_bytes_allowed_for_a_number_are_what_a_run_takes(monkeypatch):
    monkeypatch.setattr("pdmp_utils.inference._convergence._SD_ERROR", 0.01)  # for several rounds
    posterior(pdmp.Gaussian(1))  # imports and compiles
    tracemalloc.start()
    result = posterior(pdmp.Gaussian(50))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert _BYTES_A_NUMBER / 2 < peak / result.draws.size < _BYTES_A_NUMBER


def test_with_no_memory_even_to_check_them_the_draws_are_kept(monkeypatch):
    def no_memory(values):
        raise MemoryError

    monkeypatch.setattr("pdmp_utils.inference._convergence._normal_scores", no_memory)
    with pytest.raises(MemoryError) as caught:
        posterior(pdmp.Gaussian(2))
    result = caught.value.result
    assert not result.converged and "stopped by MemoryError" in str(result)
    assert worst_error(result.draws, 0, 1) < LIMIT < worst_error(result.draws, 0.3, 1)
