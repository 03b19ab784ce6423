"""One chain of NumPyro's NUTS on a logistic regression. Arguments: folder, dtype, draws, repeats.

The folder holds data.npz, and receives draws.npy. Each repeat continues the same chain.
"""

import json
import pathlib
import sys
from typing import Any

import jax
import numpy as np
import numpyro
from numpyro.distributions import Bernoulli, Normal
from numpyro.infer import NUTS, init_to_mean
from timing import timed

WARM_UP, BLOCK = 300, 100

folder, dtype = pathlib.Path(sys.argv[1]), sys.argv[2]
draws, repeats = map(int, sys.argv[3:])
jax.config.update("jax_enable_x64", dtype == "float64")
stored = np.load(folder / "data.npz")
data = tuple(jax.numpy.asarray(stored[name], dtype) for name in ("X", "y"))


def model(X: Any, y: Any) -> None:
    prior = Normal(0, float(stored["prior_variance"]) ** 0.5).expand([X.shape[1]])
    numpyro.sample("y", Bernoulli(logits=X @ numpyro.sample("beta", prior)), obs=y)


kernel = NUTS(model, init_strategy=init_to_mean)
state = kernel.init(jax.random.key(0), WARM_UP, model_args=data, model_kwargs={})


def block(state: Any, data: Any) -> Any:
    def step(state: Any, _: None) -> Any:
        state = kernel.sample(state, data, {})
        return state, (state.z["beta"], state.num_steps)

    return jax.lax.scan(step, state, length=BLOCK)


def advance(count: int) -> list[Any]:
    global state
    blocks = []
    for _ in range(count // BLOCK):
        state, drawn = jax.block_until_ready(compiled(state, data))
        blocks.append(drawn)
    return blocks


compiling, compiled = timed(lambda: jax.jit(block).lower(state, data).compile())
warming = timed(advance, WARM_UP)[0]
runs = [timed(advance, draws) for _ in range(repeats)]
beta, steps = map(np.concatenate, zip(*(drawn for _, run in runs for drawn in run), strict=True))
np.save(folder / "draws.npy", beta.astype(float))
report = {"compile": compiling, "warm-up": warming, "gradients a draw": float(steps.mean())}
print(json.dumps(report | {"seconds": [seconds for seconds, _ in runs]}))
