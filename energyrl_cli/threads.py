"""Spreading calls of compiled kernels, which release the GIL, over the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from energyrl_cli.errors import UserError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def thread_count() -> int:
    given = os.environ.get("ENERGYRL_THREADS")
    if not given:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not given.isdecimal() or int(given) < 1:
        raise UserError(f"ENERGYRL_THREADS={given}: it should be a whole number from 1.")
    return int(given)


def in_threads(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """In the items' order."""
    first, *rest = items
    pool = ThreadPoolExecutor(max(thread_count() - 1, 1))
    try:
        waiting = [pool.submit(function, item) for item in rest] if thread_count() > 1 else []
        done = {0: function(first)}
        # This thread works too, from the far end.
        for place in range(len(rest), 0, -1):
            if not waiting or waiting[place - 1].cancel():
                done[place] = function(rest[place - 1])
        return [done[k] if k in done else waiting[k - 1].result() for k in range(len(rest) + 1)]
    finally:
        pool.shutdown(cancel_futures=True)
