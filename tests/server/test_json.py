"""Our JSON reader and writer against the standard library's."""

import json
import random
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest

from rayfan._server_settings import Limits
from rayfan_server.bodies.json_reader import as_table, read_json
from rayfan_server.bodies.json_shape import JsonShape, measure_json
from rayfan_server.bodies.json_writer import columns_object, records_list

CELLS = [
    [0, -7, 2**62],
    [0.1, -2.5e-300, 1 / 3, 1e22],
    [True, False],
    ["", "NA", "007", 'say "hi"', "back\\slash\\", "line\nend\x00\x1f", "Červený 🌍", "[{,:"],
    ["2010-02-27T06:34:11", "2010-02-27"],
    [[1, 2], []],
    [{"a": "2010-02-27", "b": 1.5}],
]


def read(text):
    return as_table(*read_json(memoryview(text), Limits()), Limits())


@pytest.mark.parametrize("seed", range(40))
def test_any_table_comes_back_as_it_was_sent(seed):
    chance = random.Random(seed)
    rows = chance.randint(1, 6)
    columns = {
        f'{k} "é"': chance.choices([*cells, *[None] * (seed % 2)], k=rows)
        for k, cells in enumerate(chance.sample(CELLS, 3))
    }
    records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    encoding = chance.choice(["utf-8", "utf-8-sig", "utf-16"])
    for document in (columns, records, {"columns": columns}):
        text = json.dumps(document, indent=chance.choice([None, 2]), ensure_ascii=seed % 3 == 0)
        table = read(text.encode(encoding))
        assert json.loads(b"".join(columns_object(table))) == columns
        assert json.loads(b"".join(records_list(table))) == records


def test_floats_are_read_to_the_last_bit():
    random = np.random.default_rng(1)
    values = (random.normal(size=5000) * 10.0 ** random.integers(-300, 300, 5000)).tolist()
    assert read(json.dumps({"x": values}).encode())["x"].to_pylist() == values


@pytest.mark.parametrize("number", [2**64 - 1, -(2**63) - 1])
def test_an_id_too_large_for_an_integer_keeps_its_digits(number):
    assert read(b'{"id": [1, %d]}' % number)["id"].to_pylist()[1] == str(number)


def test_arrow_types_as_json():
    table = pa.table(
        {
            "float": pa.array([np.nan, np.inf, 1.5], pa.float32()),
            "coded": pa.array(["a", None, "a"]).dictionary_encode(),
            "time": [datetime(2010, 2, 27, 6, 34, 11, tzinfo=UTC), None, None],
            "list": pa.array([[np.nan, 1.0], None, []]),
        }
    ).slice(0, 3)
    assert json.loads(b"".join(columns_object(table))) == {
        "float": [None, None, 1.5],
        "coded": ["a", None, "a"],
        "time": ["2010-02-27T06:34:11.000000Z", None, None],
        "list": [[None, 1.0], None, []],
    }


def test_the_measured_shape_is_not_misled_by_strings():
    text = rb'[{"a": "[[[,\"", "b": {"a": "\\"}}, {"a": 1}, {}]'
    shape = measure_json(memoryview(text), 8, 8)
    assert shape == JsonShape(
        nesting=3, longest_list=3, values=8, objects=4, keys=3, suits_arrow=True
    )


def test_records_make_no_python_object_per_row():
    text = json.dumps([{"id": f"e{row}", "depth_km": row / 7} for row in range(100_000)]).encode()
    read(b"[{}]")
    tracemalloc.start()
    table = read(text)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(table) == 100_000
    assert peak_bytes < 1.2 * len(text)  # one copy of the text; objects would take eight


@pytest.mark.parametrize("write", [columns_object, records_list])
def test_writing_keeps_nothing(write):
    table = pa.table({"x": np.linspace(0, 1, 50_000), "id": np.arange(50_000).astype(str)})
    b"".join(write(table))
    arrow_bytes = pa.total_allocated_bytes()
    tracemalloc.start()
    size_bytes = len(b"".join(write(table)))
    kept_bytes = tracemalloc.get_traced_memory()[0] + pa.total_allocated_bytes() - arrow_bytes
    tracemalloc.stop()
    assert kept_bytes < size_bytes / 50
