"""pdmp-jax's BPS on a standard Gaussian. Arguments: dimension, events, repeats."""

import json
import sys

import jax
import numpy as np
import pdmp_jax
from timing import timed

dim, events, repeats = map(int, sys.argv[1:])
sampler = pdmp_jax.BouncyParticle(dim, lambda x: x, refresh_rate=1.0)


def skeleton(seed: int) -> object:
    x, v = jax.random.normal(jax.random.key(seed), (2, dim))
    return sampler.sample_skeleton(events, x, v, seed, verbose=False)


# Left to itself it compiles again at every call, so we compile once for it.
compiling, run = timed(lambda: jax.jit(skeleton).lower(0).compile())
seconds = []
for repeat in range(repeats):
    took, path = timed(lambda seed: jax.block_until_ready(run(seed)), repeat)
    seconds.append(took)
pace = events / float(np.asarray(path.t)[-1])
print(json.dumps({"compile": compiling, "seconds": seconds, "events per unit time": pace}))
