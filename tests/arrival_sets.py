"""Comparing the rays of two calls as sets, query by query."""

import numpy as np


def gaps_s(rows, times_s, other_rows, other_times_s):
    """For each ray, the gap to the nearest of the other rays of its query, and which that is."""
    gaps, nearest = np.full(len(rows), np.inf), np.zeros(len(rows), int)
    for index, (row, time_s) in enumerate(zip(rows, times_s, strict=True)):
        start, stop = np.searchsorted(other_rows, (row, row + 1))
        if stop > start:
            nearest[index] = start + np.abs(other_times_s[start:stop] - time_s).argmin()
            gaps[index] = abs(other_times_s[nearest[index]] - time_s)
    return gaps, nearest


def assert_same_rays(one, other, tolerance_s=1e-3):
    for here, there in ((one, other), (other, one)):
        gaps, _ = gaps_s(here["row"], here["time_s"], there["row"], there["time_s"])
        unmatched = gaps > tolerance_s
        assert not unmatched.any(), (here["row"][unmatched], here["time_s"][unmatched])


def lone_pairs(one, other):
    """Indices of the matching rays that have no neighbour in time, as at a caustic."""
    _, nearest = gaps_s(one["row"], one["time_s"], other["row"], other["time_s"])
    is_close = (np.diff(other["row"]) == 0) & (np.diff(other["time_s"]) < 5e-3)
    is_lone = ~(np.append(is_close, False) | np.append(False, is_close))
    chosen = np.flatnonzero(is_lone[nearest] & (one["time_s"] > 5e-3))
    return chosen, nearest[chosen]
