"""Runs a job on several workers at once. Kernels release the GIL, so plain threads do."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait


class Crew:
    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = ThreadPoolExecutor(workers - 1, "onboard") if workers > 1 else None

    def run(self, job: Callable[[int], object]) -> None:
        """Call job with each worker's number; worker 0 is the calling thread."""
        others = [self._pool.submit(job, worker) for worker in range(1, self.workers)] if self._pool else []
        try:
            job(0)
        except BaseException:
            wait(others)  # they write to buffers that the caller is about to drop
            raise
        for other in others:
            other.result()

    def dismiss(self) -> None:
        if self._pool:
            self._pool.shutdown()
