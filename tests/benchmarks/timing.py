"""Timing rivals side by side."""

import statistics
import time


def seconds(*works, repeats=5, warm_up=True):
    """Each work's median time. They take turns, so that a slow spell of the machine hits all alike."""
    times = [[] for _ in works]
    for turn in range(repeats + warm_up):
        for work, own in zip(works, times, strict=True):
            time.sleep(0.2)  # OpenBLAS threads spin for a while after a rival has finished
            start = time.perf_counter()
            work()
            if turn or not warm_up:
                own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def speedup(name, ours, theirs, target):
    verdict = "met" if theirs / ours >= target else "MISSED"
    return f"{name}: {ours:.4g} s against {theirs:.4g} s, {theirs / ours:.2f}× (target {target}×, {verdict})"


def slowdown(name, ours, base, limit):
    verdict = "" if limit is None else f" (limit {limit}×, {'met' if ours / base <= limit else 'MISSED'})"
    return f"{name}: {ours:.4g} s against {base:.4g} s, {ours / base:.2f}× the time{verdict}"
