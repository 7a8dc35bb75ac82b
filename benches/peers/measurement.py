"""CPU time on one thread, and the record of a timed piece of work."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import threadpool_limits

Input = TypeVar("Input")
Output = TypeVar("Output")


@dataclass(frozen=True)
class Measurement:
    """A peer's cost and its answer."""

    work: str
    cpu_seconds: float
    quantity: str
    """What `answer` is."""
    answer: float
    error: float | None
    """None where the peer defines the exact answer."""
    note: str = ""
    """How the error was found, and whether the time is scaled or reused."""

    def __str__(self) -> str:
        error = "" if self.error is None else f" ± {self.error:.2g}"
        note = f" ({self.note})" if self.note else ""
        return f"{self.work}: {self.cpu_seconds:.4g} s; {self.quantity} = {self.answer:.3f}{error}{note}"


def timed(work: Callable[[], Output]) -> tuple[Output, float]:
    """The result of `work` and its CPU seconds, with BLAS and OpenMP held to one thread."""
    with threadpool_limits(1):
        start = time.process_time()
        result = work()
        return result, time.process_time() - start


def timed_each(
    call: Callable[[Input], Output], inputs: Sequence[Input], passes: int = 3
) -> tuple[list[Output], float]:
    """The results on `inputs`, and the CPU seconds of one call in the median pass, after a warm-up."""
    results = [call(each) for each in inputs]

    def one_pass() -> None:
        for each in inputs:
            call(each)

    return results, statistics.median(timed(one_pass)[1] for _ in range(passes)) / len(inputs)
