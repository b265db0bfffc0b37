"""What the benchmarks share. Run one from the repository's root: `.venv/bin/python -m benchmarks.NAME`."""

import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import sis

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The shortest of `repeats` runs in seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def peak_megabytes() -> float:
    """Of this process since it started, so measure each case in a process of its own."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


@contextmanager
def scratch_project() -> Iterator[tuple["sis.Project", Path]]:
    """A project with a private database, and its folder. Both are gone afterwards."""
    os.environ.pop("SIS_DATABASE_URL", None)
    with TemporaryDirectory() as folder:
        project = sis.init(folder)
        try:
            yield project, Path(folder)
        finally:
            project.stop()
