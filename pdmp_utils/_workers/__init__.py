"""Run jobs on one target side by side: in threads, in processes, or on a user's executor."""

from .worker_side import Watch
from .workers import Workers

__all__ = ["Watch", "Workers"]
