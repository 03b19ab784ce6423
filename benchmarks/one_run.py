"""One run in a fresh process, for its time and peak memory. Argument: the settings, as JSON."""

import json
import resource
import sys

import numpy as np
from timing import timed

import pdmp_utils as pdmp

options = json.loads(sys.argv[1])
if "folder" in options:
    folder, mode = options.pop("folder"), options.pop("mmap_mode", None)
    X, y = np.load(f"{folder}/X.npy", mmap_mode=mode), np.load(f"{folder}/y.npy")
    target = pdmp.LogisticRegression(X, y)
else:
    target = pdmp.Gaussian(options.pop("dim"))
transition = getattr(pdmp, options.pop("transition", "hyperspherical"))
set_up = timed(pdmp.sample, target, transition, gradients=1)[0]
seconds, path = timed(pdmp.sample, target, transition, seed=1, progress=False, **options)

peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in bytes, on macOS
if sys.platform == "linux":  # where that figure is inherited from the parent
    with open("/proc/self/status") as status:
        peak = 1024 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
print(json.dumps({"set-up": set_up, "seconds": seconds, "peak": peak, "method": path.method}))
