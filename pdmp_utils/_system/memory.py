"""Find out what fits in memory, the machine's or the container's."""

import contextlib
import math
import os
import pathlib
from collections.abc import Sequence

import psutil

# For cgroups of version 2 and 1: the folder, and the names of the limit, the use, and the prefix
# of the statistics that count cached files. Those are part of the use, but give way when needed.
_CGROUPS = {
    "": ("", "memory.max", "memory.current", ""),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
_FITS_ANYWHERE = 1e8  # bytes: less is never refused, and asking would slow many short runs


def check(needed: float, held: float, advice: str) -> None:
    """Raise unless ``needed`` bytes will fit, of which ``held`` are ours already."""
    if needed > _FITS_ANYWHERE and needed > (available := free()) + held:
        raise ValueError(
            f"the result would need about {round(needed / 1e9, 2):,} GB of memory, and "
            f"{round(available / 1e9, 2):,} GB are free: {advice}"
        )


class Allowance:
    """The memory that a task may use, counted from the moment when this is made."""

    def __init__(self, workers: Sequence[int] = ()) -> None:
        self.pids = [os.getpid(), *workers]
        self.free_at_first, self.in_use_at_first = free(), _in_use(self.pids)

    def total(self) -> float:
        """Return the bytes that were free at first, less any that other programs have since taken.

        What our processes have taken still counts, since they reuse memory that they never give
        back.
        """
        taken = max(_in_use(self.pids) - self.in_use_at_first, 0)
        return max(min(self.free_at_first, free() + taken), _FITS_ANYWHERE)


def free() -> float:
    """Return the bytes that this process could still take."""
    return min(psutil.virtual_memory().available, free_in_cgroup())


def _in_use(pids: list[int]) -> int:
    total = 0
    for pid in pids:
        with contextlib.suppress(psutil.Error):  # a worker has died, which its next job will report
            total += psutil.Process(pid).memory_info().rss
    return total


def free_in_cgroup(root: pathlib.Path = pathlib.Path("/")) -> float:
    """Return the bytes left under the tightest limit on this process's group and those above it."""
    least, lines = math.inf, []
    with contextlib.suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, name in (line.split(":", 2) for line in lines):
        for mount, *files in (_CGROUPS[key] for key in controllers.split(",") if key in _CGROUPS):
            group = pathlib.Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):  # not mounted, or no limit
                    least = min(least, _left(root / "sys/fs/cgroup" / mount / folder, *files))
    return least


def _left(folder: pathlib.Path, limit: str, use: str, prefix: str) -> int:
    left = int((folder / limit).read_text()) - int((folder / use).read_text())
    with contextlib.suppress(OSError):
        lines = (folder / "memory.stat").read_text().splitlines()
        sizes = dict(line.split() for line in lines)
        left += sum(int(sizes.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
    return max(left, 0)
