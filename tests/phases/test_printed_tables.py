"""Published tables and other programs' output, within the precision that each has."""

import re

import numpy as np
import pytest

import rayfan

KENNETT = {
    "P_shallow": "first_P",
    "P_deep": "first_P",
    "S_shallow": "s,S,Sdiff",
    "S_deep": "s,S,Sdiff",
    "PcP": "PcP",
    "ScS": "ScS",
    "ScP": "ScP",
    "PKPab": "PKPab",
    "PKPbc": "PKPbc",
    "PKIKP": "PKPdf",
    "SKS": "SKSac",
    "SKIKS": "SKSdf",
    "SKP": "SKPbc,SKPdf",
}

# Entries just past the end of their branch, where ObsPy has no ray either; the two of SKS repeat
# the row above.
KENNETT_OVERRUNS = {
    "PKPbc": [(500, 155), (700, 155)],
    "SKS": [(500, 144), (700, 144)],
    "SKIKS": [(200, 105)],
    "SKP": [(300, 110)],
}
# The ak135 tables and ttimes are up to 0.06 s later than quadrature through the same nodes.
PRINTED_S = 0.065
# TauP's times are up to 0.013 s late, and are printed to 0.01 s.
TAUP_S = 0.018


def read_kennett(path):
    """Rows of depth, distance, time and slowness."""
    lines = [line.split() for line in path.read_text().splitlines() if line.strip()]
    depths_km, rows = lines[2][1:], []
    for (distance_deg, *clock), slownesses in zip(lines[4::2], lines[5::2], strict=True):
        # Two lines end in a stray page number.
        times_s = np.array(clock[: len(clock) // 2 * 2], float).reshape(-1, 2) @ (60, 1)
        for depth_km, time_s, slowness in zip(depths_km, times_s, slownesses, strict=False):
            if time_s:
                rows.append((depth_km, distance_deg, time_s, slowness))
    return np.array(rows, float)


def read_taup_time(path):
    """Yields model, phase, depth, distance, time and receiver depth."""
    for line in path.read_text().splitlines():
        if found := re.match(r"Model: (\w+)(?: +Receiver Depth: ([\d.]+))?", line):
            model, receiver_km = found[1], float(found[2] or 0)
        elif re.match(r" *\d", line):
            distance, depth, phase, time, *rest = line.replace("*", "=").split()
            if rest.index("=") == 5:
                receiver_km = float(rest[3])
            yield model, phase, float(depth), float(distance), float(time), receiver_km


def read_ttimes(path):
    """Yields phase, depth, distance and time."""
    for line in path.read_text().splitlines():
        if line.startswith("Source Depth"):
            depth_km = float(line.split()[-1])
        elif found := re.match(r" *(\d+\.\d+)? +\d* +([PSps]\w*) +([\d.]+)", line):
            if found[1]:
                distance_deg = float(found[1])
            yield found[2], depth_km, distance_deg, float(found[3])


@pytest.fixture
def tables(shared):
    return shared / "data/tables"


@pytest.mark.parametrize(("table", "phase"), KENNETT.items())
def test_the_printed_ak135_tables(ak135, tables, table, phase):
    rows = read_kennett(tables / f"ak135_kennett/ak135_{table}.txt")
    kept = [tuple(row[:2]) not in KENNETT_OVERRUNS.get(table, []) for row in rows]
    depth_km, distance_deg, time_s, slowness_s_deg = rows[kept].T
    found = ak135.times(phase, depth_km, distance_deg, method="trace")
    np.testing.assert_allclose(found["time_s"], time_s, rtol=0, atol=PRINTED_S)
    assert np.median(np.abs(found["ray_param_s_deg"] - slowness_s_deg)) < 0.005


def nearest_s(earth, phase, depth_km, distance_deg, time_s, receiver_km=0):
    options = {"receiver_depth_km": receiver_km, "arrivals": "all", "method": "trace"}
    found = earth.times(phase, depth_km, distance_deg, **options)
    return np.abs(found["time_s"] - time_s).min(initial=np.inf)


@pytest.mark.parametrize("model", ["ak135", "iasp91"])
def test_the_output_of_ttimes(tables, model):
    earth = rayfan.open(model)
    lines = list(read_ttimes(tables / f"ttimes/sample_ttimes_{model}.lst"))
    assert len(lines) >= 35
    assert [line for line in lines if nearest_s(earth, *line) > PRINTED_S] == []


def test_the_output_of_taup(shared, tables):
    patterns = ("taup_time*", "java_tauptime*", "*.txt")
    paths = [path for pattern in patterns for path in tables.glob(f"*_expected/{pattern}")]
    lines = [line for path in paths if "json" not in path.name for line in read_taup_time(path)]
    sources = {"ak135f_no_mud": "ak135f", "pwdk": shared / "data/models/earth/pwdk.nd"}
    earths = {name: rayfan.open(sources.get(name, name)) for name in {line[0] for line in lines}}
    # TauP moves these reflectors by 60-90 km to find an interface; here they are errors.
    lines = [line for line in lines if line[1] not in ("P^300P", "P^500P", "P^600P")]
    assert len(lines) > 600
    assert [line for line in lines if nearest_s(earths[line[0]], *line[1:]) > TAUP_S] == []
