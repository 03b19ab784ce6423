"""How the scripts in programs.toml check their answers. It uses the public interface alone."""

import atexit
import threading
import warnings

import loky
import numpy as np
from montecarlo import LIMIT, errors, same_path

import pdmp_utils as pdmp

loky.cpu_count = lambda: 2  # on any machine
warnings.simplefilter("ignore", pdmp.BoundWarning)  # single precision violates a few bounds
OPTIONS = {"gradients": 3000, "progress": False}
BATCHES = 48  # of draws, whose means are nearly independent


@atexit.register
def let_loky_tidy_up():
    """If Python exits while this thread frees a semaphore, loky warns that it was leaked."""
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread":
            thread.join(timeout=5)


def expect(draws, mean):
    """Assert that the draws have this mean, and could not be taken for one that is 1 higher."""
    means = [batch.mean() for batch in np.array_split(np.concatenate(draws), BATCHES)]
    assert errors(means, mean) < LIMIT < errors(means, mean + 1), f"{np.mean(means)} for {mean}"


def run(gradient, bounce=pdmp.bps, **options):
    options = OPTIONS | {"chains": 2, "seed": 1} | options
    return pdmp.sample_chains(pdmp.Target(gradient, 2), bounce, **options)


def expect_mean(mean, gradient, bounce=pdmp.bps, **options):
    expect([path.draws(1000) for path in run(gradient, bounce, **options)], mean)


def expect_paths_of_sample(gradient, bounce=pdmp.bps):
    for path, seed in zip(run(gradient, bounce), np.random.SeedSequence(1).spawn(2), strict=True):
        assert same_path(path, pdmp.sample(pdmp.Target(gradient, 2), bounce, seed=seed, **OPTIONS))


def random_bounce():
    """Return a valid bounce that draws from numpy's global generator, and names no other module."""

    def bounce(v, grad):
        return -v if np.random.random() < 0.5 else pdmp.bps(v, grad)  # noqa: NPY002

    return bounce
