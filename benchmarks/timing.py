"""What the benchmarks share: a clock, and one line for each comparison."""

import time
from collections.abc import Callable
from typing import TypeVar

Answer = TypeVar("Answer")


def timed(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The least of the times, in seconds, and the last answer."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return min(times), answer


def report(work: str, figure: str, target: str, met: bool | None) -> None:
    print(f"| {work} | {figure} | {target} | {'' if met is None else 'met' if met else 'MISSED'} |", flush=True)
