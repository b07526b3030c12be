"""A file as people save it gives what a clean one gives; a damaged one is refused."""

import gzip
import io
import pickle

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rayfan._formats import decoding, open_table, read_table, write_table
from rayfan._formats.block import RowBlock
from rayfan._formats.errors import TooLarge, UnreadableFile
from rayfan._formats.parquet import parquet_parts

CLEAN = "phase,depth_km,distance_deg,station,id\npP,-1.5,30.25,NA,007\nPP,600,7,Tromsø,1e3\n"
COLUMNS = {
    "phase": ["pP", "PP"],
    "depth_km": ["-1.5", "600"],
    "distance_deg": ["30.25", "7"],
    "station": ["NA", "Tromsø"],
    "id": ["007", "1e3"],
}
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "no last line end": CLEAN.strip().encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": CLEAN.replace("-1.5", '"-1,5"').replace("30.25", '"30,25"').encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "bars": ("#" + CLEAN.replace(",", " | ")).encode(),
    "spaces": ("  " + CLEAN.replace(",", "  \t ").replace("\n", " \n   ")).encode(),
    "padded quotes": CLEAN.replace(",NA", ', "NA"').encode(),
    "title": ("Phase, depth, distance\nof 3 May\n\n" + CLEAN).encode(),
    "title as wide as the table": ("Phase,,,,\n,,,,\n" + CLEAN).encode(),
    "excel's hint": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n  \n").encode(),
    "comments": CLEAN.replace("\n", "\n# checked\n").encode(),
    "trailing delimiters": CLEAN.replace("\n", ",,\n").encode(),
}


def blocks_of(tmp_path, data):
    (tmp_path / "table").write_bytes(data)
    with open_table(tmp_path / "table") as source:
        return list(source.blocks)


@pytest.mark.parametrize("how", SAVED)
def test_text_as_people_save_it(how):
    assert read_table(SAVED[how], "csv").to_pydict() == COLUMNS


@pytest.mark.parametrize(
    ("place", "encoding"),
    [
        ("Петропавловск-Камчатский", "cp1251"),
        ("São Tomé – Ação", "cp1252"),
        ("東京都の観測点", "cp932"),
    ],
)
def test_code_pages(place, encoding):
    data = f"phase,place\nP,{place}\n".encode(encoding)
    assert read_table(data, "csv")["place"].to_pylist() == [place]


def test_a_named_encoding_settles_what_no_guess_can():
    data = "phase,place\nP,Łódź\n".encode("cp1250")
    assert read_table(data, "csv", encoding="cp1250")["place"].to_pylist() == ["Łódź"]


def test_a_stray_byte_does_not_spoil_the_rest():
    data = "phase,place\nP,Ürümqi Zürich\n".encode() + b"S,Troms\xf8\n"
    assert read_table(data, "csv")["place"].to_pylist() == ["Ürümqi Zürich", "Tromsø"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_no_row_depends_on_where_the_pieces_end(monkeypatch, encoding):
    notes = ['two\nlines, "quoted"', "é" * 5, "", "plain"] * 30
    table = pa.table({"phase": [f"P{k}" for k in range(len(notes))], "note": notes})
    data = write_table(table, "csv").decode().replace("\n", "\r\n").encode(encoding)
    for size in range(61, 75):
        monkeypatch.setattr(decoding, "PIECE_BYTES", size)
        assert read_table(data, "csv") == table


def test_rows_of_the_wrong_width_keep_their_places(tmp_path):
    data = b'phase,depth,note\nP,1,a\n\nS,2\nPP,3,b,c\nSS,4,5" disk\n'
    (block,) = blocks_of(tmp_path, data)
    assert block.table["phase"].to_pylist() == ["P", "S", "PP", "SS"]
    assert block.table["note"].to_pylist() == ["a", "", "b,c", '5" disk']
    assert list(block.faults) == [2]
    with pytest.raises(UnreadableFile, match="row 2 has 4 cells where the header has 3"):
        read_table(data, "csv")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b'phase,note\nP,"open\nS,x\n', "never closed"),
        (b"phase depth distance\nP 1 2\nP 30\nS 1 2\n", "row 1 has 2 cells"),
        (b"PK\x03\x04...", "Excel"),
        (b"phase,depth\nP,1\0\0\0", "NUL"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
    ],
)
def test_unreadable_text(data, cause):
    with pytest.raises(UnreadableFile, match=cause):
        read_table(data, "csv")


def arrow_bytes(table, new=pa.ipc.new_stream, compression=None, rows=None):
    sink = io.BytesIO()
    with new(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table, rows)
    return sink.getvalue()


def parquet_bytes(table, **options):
    sink = io.BytesIO()
    pq.write_table(table, sink, **options)
    return sink.getvalue()


TYPED = pa.table(
    {
        "phase": pa.array(["P", "S", "P", None]).dictionary_encode(),
        "depth_km": pa.array([1, 2, None, 4], pa.float32()),
        "note": pa.array(["a", "longer than twelve bytes", "", None], pa.large_string()),
        "tags": [["x"], [], None, ["y", "z"]],
    }
)
BINARY = {
    "stream": ("arrow", arrow_bytes(TYPED, rows=2)),
    "file": ("arrow", arrow_bytes(TYPED, pa.ipc.new_file, "lz4", rows=2)),
    "parquet": ("parquet", parquet_bytes(TYPED, row_group_size=2)),
}


@pytest.mark.parametrize("name", BINARY)
def test_binary_formats(name, tmp_path):
    format, data = BINARY[name]
    assert read_table(data, format, max_bytes=10_000, max_rows=4).to_pydict() == TYPED.to_pydict()
    for saved in (data, gzip.compress(data)):
        (block,) = blocks_of(tmp_path, saved)
        assert block.table.to_pydict() == TYPED.to_pydict()


@pytest.mark.parametrize("name", BINARY)
def test_a_cut_anywhere_is_refused(name):
    format, data = BINARY[name]
    for length in range(len(data)):
        with pytest.raises(UnreadableFile):
            read_table(data[:length], format)


def test_a_cut_gzip_file_is_refused(tmp_path):
    with pytest.raises(UnreadableFile, match="cut off"):
        blocks_of(tmp_path, gzip.compress(CLEAN.encode())[:-9])


@pytest.mark.parametrize(("format", "data"), [*BINARY.values(), ("csv", b"phase\nP\nP\nP\nP\n")])
def test_the_row_limit(format, data):
    assert len(read_table(data, format, max_rows=4)) == 4
    with pytest.raises(TooLarge, match="3 rows"):
        read_table(data, format, max_rows=3)


def small_files_of_large_tables():
    zeros = pa.table({"depth_km": np.zeros(2_000_000)})
    yield "arrow", arrow_bytes(zeros, compression="zstd")
    yield "arrow", arrow_bytes(zeros, pa.ipc.new_file, "zstd")
    yield "parquet", parquet_bytes(zeros)
    repeats = pa.DictionaryArray.from_arrays(np.zeros(2000, np.int32), ["x" * 8000])
    yield "arrow", arrow_bytes(pa.table({"note": repeats}))
    yield "parquet", parquet_bytes(pa.table({"note": repeats}), store_schema=False)
    spelled = pa.table({"note": repeats.cast(pa.string())})
    delta = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
    yield "parquet", parquet_bytes(spelled, **delta)
    yield "csv", b"phase" + b",x" * 1000 + b"\n" + b"P\n" * 4000


def test_the_size_limit_holds_before_the_memory_is_spent():
    default = pa.default_memory_pool()
    for format, data in small_files_of_large_tables():
        assert len(data) < 100_000
        pa.set_memory_pool(pool := pa.proxy_memory_pool(default))
        try:
            with pytest.raises(TooLarge, match="1,000,000 bytes"):
                read_table(data, format, max_bytes=1_000_000)
        finally:
            pa.set_memory_pool(default)
            POOLS.append(pool)
        assert pool.max_memory() < 5_000_000  # each unpacks to 16 MB


POOLS = []  # a pool must outlive its buffers


def test_a_folder_of_parquet_in_order_with_its_keys(tmp_path):
    for number in (10, 2):
        folder = tmp_path / "station=007"
        folder.mkdir(exist_ok=True)
        extra = {"note": ["late"]} if number == 10 else {}
        pq.write_table(pa.table({"depth_km": [number], **extra}), folder / f"part-{number}.parquet")
    (tmp_path / "_SUCCESS").touch()
    blocks = [block for part in parquet_parts(tmp_path) for block in part.blocks()]
    assert [block.first_row for block in blocks] == [0, 1]
    assert pa.concat_tables(block.table for block in blocks).to_pydict() == {
        "depth_km": [2, 10],
        "note": [None, "late"],
        "station": ["007", "007"],
    }


def test_no_file_of_a_folder_is_passed_over_for_its_name_or_its_link(tmp_path):
    for name in ("picks/a.parquet", "picks/b.parquet.gzip", "elsewhere/c.parquet"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pq.write_table(pa.table({"depth_km": [1]}), tmp_path / name)
    (tmp_path / "picks/notes.txt").write_text("no table")
    (tmp_path / "picks/year=2010").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/back").symlink_to(tmp_path / "picks")
    assert [part.path.name[0] for part in parquet_parts(tmp_path / "picks")] == ["a", "b", "c"]


@pytest.mark.parametrize("mark", ["", "#"])
def test_files_joined_end_to_end_lose_no_row(mark):
    one = f"{mark}phase,depth,delta\nP,5,40\n"
    table = read_table(f"{one}{one.replace('40', '41')}".encode(), "csv")
    assert table["delta"].to_pylist() == ["40", "delta", "41"]
    with pytest.raises(UnreadableFile, match="lines 1 and 3 head two tables"):
        read_table(f"{one}phase,delta,depth\nP,41,5\n".encode(), "csv")
    far_below = one + "P,5,40\nP,NA,40\n" * 400
    assert len(read_table(f"{far_below}{one}".encode(), "csv")) == 803
    commented = "phase depth delta\nP 5 40\n# from here on the depth and the delta are the ISC's\n"
    assert len(read_table(f"{commented}P 6 41\n".encode(), "csv")) == 2
    for header in ("phase,delta,depth", "depth,phase,delta", "phase,sta,depth,delta"):
        with pytest.raises(UnreadableFile, match=r"table.* different columns"):
            read_table(f"{far_below}{mark}{header}\nP,41,5\n".encode(), "csv")


def test_a_block_travels_without_the_table_that_it_was_cut_from():
    block = RowBlock(pa.table({"depth_km": np.arange(100_000)}).slice(7, 3), {1: "odd"}, 0.5, 7)
    assert len(pickle.dumps(block)) < 1000
    assert pickle.loads(pickle.dumps(block)) == block


def test_a_long_batch_is_cut_into_blocks_only_on_disk(tmp_path):
    data = arrow_bytes(pa.table({"depth_km": np.zeros(100_000)}))
    assert read_table(data, "arrow")["depth_km"].num_chunks == 1
    assert [len(block.table) for block in blocks_of(tmp_path, data)] == [65_536, 34_464]
