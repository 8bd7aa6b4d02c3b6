"""From rows to what is compared: curves of error against size, and their distances."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import pchip_interpolate

from firmware_sim.sweep.trial import Row

Point = tuple[float, float]  # RMSE, bytes


def grouped(rows: Iterable[Row], name: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[name]].append(row)
    return dict(groups)


def percent_more(ours: Sequence[Point], theirs: Sequence[Point]) -> float:
    """Bjøntegaard's delta rate: the mean gap between the curves of log bytes, over the log errors that both reach.

    NaN if they share none.
    """
    curves = [sorted({error: size for error, size in points if error > 0}.items()) for points in (ours, theirs)]
    if min(map(len, curves)) < 2:
        return np.nan
    first, second = (np.log(curve).T for curve in curves)
    low, high = max(first[0, 0], second[0, 0]), min(first[0, -1], second[0, -1])
    shared = np.linspace(low, high, 50)
    gaps = pchip_interpolate(*first, shared) - pchip_interpolate(*second, shared)
    return float(100 * np.expm1(gaps.mean())) if low < high else np.nan


def mean_curve(rows: Iterable[Row], name: str) -> list[tuple[float, float]]:
    """One codec's mean bits a sample and mean of a column, at each rate where that is finite on all of its scenes."""
    by_rate = grouped(rows, "rate").values()
    most = max(map(len, by_rate))
    means = [
        [float(np.mean([row[key] for row in own])) for key in ("bits_a_sample", name)]
        for own in by_rate
        if len(own) == most
    ]
    return sorted((bits, value) for bits, value in means if np.isfinite(value))
