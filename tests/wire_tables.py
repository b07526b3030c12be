"""Tables to and from the server's formats, by other code than the server's own."""

import io
import json
import re

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

MEDIA_TYPES = {
    "columns": "application/json",
    "records": "application/json",
    "csv": "text/csv",
    "arrow": "application/vnd.apache.arrow.stream",
    "parquet": "application/vnd.apache.parquet",
}


def encode(table, form, compression=None):
    sink = io.BytesIO()
    if form in ("columns", "records"):
        return json.dumps(table.to_pydict() if form == "columns" else table.to_pylist()).encode()
    if form == "csv":
        pyarrow.csv.write_csv(table, sink)
    elif form == "parquet":
        pq.write_table(table, sink, compression=compression)
    else:
        options = pa.ipc.IpcWriteOptions(compression=compression)
        with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
            writer.write_table(table)
    return sink.getvalue()


def decode(reply):
    assert reply.status_code == 200, reply.text
    media_type = reply.headers["content-type"].partition(";")[0]
    if media_type == "application/json":
        document = json.loads(reply.content, parse_constant=_refuse)
        if "columns" in document:
            return pa.table(document["columns"])
        return pa.Table.from_pylist(document["arrivals"])
    if media_type == "text/csv":
        return pyarrow.csv.read_csv(io.BytesIO(reply.content))
    if media_type == MEDIA_TYPES["parquet"]:
        return pq.read_table(io.BytesIO(reply.content))
    return pa.ipc.open_stream(reply.content).read_all()


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def post(http, route, table, form="arrow", **parameters):
    headers = {"content-type": MEDIA_TYPES[form]}
    return http.post(route, content=encode(table, form), headers=headers, params=parameters)


def random_times(rows, seed=0):
    random = np.random.default_rng(seed)
    return pa.table(
        {
            "phase": random.choice(["P", "S", "PcP", "P,p"], rows),
            "depth_km": random.uniform(0, 700, rows),
            "distance_deg": random.uniform(0, 120, rows),
        }
    )


def random_pairs(rows, seed=0):
    random = np.random.default_rng(seed)
    return pa.table(
        {
            "phase": random.choice(["P", "S"], rows),
            "event_lat": random.uniform(-80, 80, rows),
            "event_lon": random.uniform(-180, 180, rows),
            "depth_km": random.uniform(0, 700, rows),
            "station_lat": random.uniform(-80, 80, rows),
            "station_lon": random.uniform(-180, 180, rows),
            "station_elevation_m": random.uniform(0, 3000, rows),
        }
    )


def arguments(table):
    return {name: table[name].to_numpy() for name in table.column_names}


def assert_same(table, result):
    """Every column of the library's result, to the last bit."""
    for name in result.fields:
        expected = result[name]
        if expected.dtype.kind in "fiu":
            np.testing.assert_array_equal(np.array(table[name].to_pylist(), float), expected, name)
        else:
            texts = [text or "" for text in table[name].to_pylist()]
            if name == "phase" and "input_phase" in table.column_names:  # where no ray, as asked
                expected = np.where(expected == "", table["input_phase"].to_pylist(), expected)
            assert texts == [text or "" for text in expected.tolist()], name


def problem(reply, status):
    assert reply.status_code == status, reply.text[:500]
    assert reply.headers["content-type"] == "application/problem+json"
    assert len(reply.content) < 4096
    assert reply.json()["status"] == status
    return reply.json()


def metric(http, name, **labels):
    """The sum of a metric's series that have these labels."""
    series = re.findall(rf"^{name}(\{{.*\}})? (\S+)$", http.get("/metrics").text, re.MULTILINE)
    wanted = [f'{label}="{value}"' for label, value in labels.items()]
    return sum(float(value) for text, value in series if all(each in text for each in wanted))
