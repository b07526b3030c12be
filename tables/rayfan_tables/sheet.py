"""A sheet: one route's part of the fan, laid out for look-up by source depth and distance.

Source depths are cut into slabs. Within a slab, a *line* is one reference ray, as cubics in depth.
Two neighbouring lines bound a *panel*, across which time is a Hermite cubic in distance with slope
p (Comer's Fig. 3b). Where that would miss the tolerance, at caustics and near-horizontal take-offs,
the sheet has a *window* instead: an interval of the fan, for Newton's method.
"""

import math
from typing import NamedTuple

import numpy as np

from rayfan_rays.arrays import Booleans, Floats, Integers, Records
from rayfan_rays.compiled import inlined, kernel
from rayfan_rays.itinerary import Itinerary
from rayfan_rays.roots import LAP_RAD, half_laps
from rayfan_tables.cells import Cells, index_cells

# Powers 0 to 3 of the kilometres below the slab's top. The receiver has its own.
CUBICS = np.dtype([("distance_rad", "f8", (4,)), ("delay_s", "f8", (4,))])
LINE = np.dtype(
    [
        *CUBICS.descr,
        ("ray_param", "f8"),
        ("slack_rad", "f8"),  # panels overlap by the cubics' error, which leaves no holes
    ]
)
PANEL = np.dtype(
    [
        ("slab", "i4"),
        ("line", "i4"),  # the first of its two
        ("least_rad", "f8"),  # bounds on the distance travelled
        ("greatest_rad", "f8"),
    ]
)
QUARTERS = 4
WINDOW = np.dtype(
    [
        ("slab", "i4"),
        ("interval", "i4"),
        ("quarters_per_km", "f8"),
        ("ray_param", "f8"),
        # By quarter of the slab. No ray beats least_delay_s + ray_param × distance.
        ("least_rad", "f8", (QUARTERS,)),
        ("greatest_rad", "f8", (QUARTERS,)),
        ("least_delay_s", "f8", (QUARTERS,)),
    ]
)
# `target` is a panel's first line, or a window's number. Its rays travel 2π laps + way_round Δ.
ENTRY = np.dtype([("target", "u4"), ("laps", "i2"), ("way_round", "i2")])

BINS_PER_PANEL = 8
FEWEST_BINS, MOST_BINS = 45, 1440
SPARE_BINS = 2  # one for 180° itself, and one that stays empty


class Layout(NamedTuple):
    """What the builder makes of a route, and the store keeps."""

    slab_edges_km: Floats
    lines: Records
    panels: Records
    windows: Records
    caustic_ray_params: Floats


class Band(NamedTuple):
    """The receiver depths that a sheet serves, both included, and where their cubics start."""

    least_km: float
    greatest_km: float
    origin_km: float


class Index(NamedTuple):
    """A box is a slab and a bin of distance. Box b has `entries[starts[b]:starts[b + 1]]`."""

    starts: Integers
    entries: Records


class Sheet(NamedTuple):
    terms: Records  # the itinerary's, narrowed to the sheet's depths
    slabs: Cells
    bins: int  # from 0 to 180°
    lines: Records
    receiver_cubics: Records  # one for each line; none for receivers at the surface
    receiver_origin_km: float
    windows: Records
    panel_index: Index
    window_index: Index


def index_sheet(
    layout: Layout, itinerary: Itinerary, band: Band, receiver_cubics: Records
) -> Sheet:
    terms, edges_km = itinerary.terms.copy(), layout.slab_edges_km
    for name, limit, pick in (
        ("least_source_km", edges_km[0], np.maximum),
        ("greatest_source_km", edges_km[-1], np.minimum),
        ("least_receiver_km", band.least_km, np.maximum),
        ("greatest_receiver_km", band.greatest_km, np.minimum),
    ):
        terms[name] = pick(terms[name], limit)
    slabs = len(edges_km) - 1
    bins = int(np.clip(BINS_PER_PANEL * len(layout.panels) / slabs, FEWEST_BINS, MOST_BINS))
    return Sheet(
        terms,
        index_cells(edges_km, edge_belongs_to_earlier=terms[0]["source_sign"] > 0),
        bins,
        layout.lines,
        receiver_cubics,
        band.origin_km,
        layout.windows,
        _index(layout.panels, terms, slabs, bins),
        _index(as_panels(layout.windows), terms, slabs, bins),
    )


def distance_range_deg(sheet: Sheet) -> tuple[float, float]:
    """Outside this the sheet has no ray."""
    counts = np.diff(sheet.panel_index.starts[:-1]) + np.diff(sheet.window_index.starts[:-1])
    used = np.flatnonzero(counts.reshape(-1, sheet.bins + SPARE_BINS).any(axis=0))
    if not len(used):
        return math.inf, -math.inf
    return float(used[0] - 1) * 180 / sheet.bins, float(used[-1] + 2) * 180 / sheet.bins


@inlined
def bin_of(distance_rad: float, bins: int) -> int:
    return np.int32(distance_rad * (bins * (1 / math.pi)))  # type: ignore[return-value]


def as_panels(windows: Records) -> Records:
    """For the index, which needs only their bounds, with their numbers for `line`."""
    panels = np.empty(len(windows), PANEL)
    panels["slab"], panels["line"] = windows["slab"], np.arange(len(windows))
    panels["least_rad"] = windows["least_rad"].min(axis=1)
    panels["greatest_rad"] = windows["greatest_rad"].max(axis=1)
    return panels


def boxes_reached(panels: Records, terms: Records, slabs: int, bins: int) -> Booleans:
    """By slab and bin, the spare ones included, whether any of the panels reaches there."""
    counts = np.diff(_index(panels, terms, slabs, bins).starts[:-1])
    return np.asarray(counts.reshape(slabs, -1) > 0)


def _index(panels: Records, terms: Records, slabs: int, bins: int) -> Index:
    starts = np.zeros(slabs * (bins + SPARE_BINS) + 2, np.uint32)
    _enter(panels, terms, bins, starts[2:], np.zeros(0, ENTRY))
    np.cumsum(starts, out=starts)
    entries = np.zeros(starts[-1], ENTRY)
    _enter(panels, terms, bins, starts[1:-1], entries)
    return Index(starts, entries)


@kernel
def _enter(panels: Records, terms: Records, bins: int, cursors: Integers, entries: Records) -> None:
    """Advance each box's cursor by its panels, and write them down if there are entries."""
    for panel in panels:
        if not panel.least_rad <= panel.greatest_rad:
            continue
        for half_lap in half_laps(terms[0], panel.least_rad, panel.greatest_rad):
            laps_rad = LAP_RAD * ((half_lap + 1) >> 1)
            least_rad, greatest_rad = panel.least_rad - laps_rad, panel.greatest_rad - laps_rad
            if half_lap & 1:
                least_rad, greatest_rad = -greatest_rad, -least_rad
            first = bin_of(max(least_rad, 0.0), bins)
            last = bins if greatest_rad > math.pi - 1e-12 else bin_of(greatest_rad, bins)
            for box in range(
                panel.slab * (bins + SPARE_BINS) + first,
                panel.slab * (bins + SPARE_BINS) + last + 1,
            ):
                if len(entries):
                    entry = entries[cursors[box]]
                    entry.target, entry.laps = panel.line, (half_lap + 1) >> 1
                    entry.way_round = 1 - 2 * (half_lap & 1)
                cursors[box] += 1
