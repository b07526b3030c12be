"""A format that is added to the registry is read by every front, with no other change."""

import subprocess
import sys

import pyarrow as pa
import pytest

from rayfan._formats import read_table
from rayfan._formats.block import RowBlock
from rayfan._formats.file_format import FileFormat
from rayfan._formats.registry import FORMATS, OUTPUT_CHOICES
from rayfan.batch import run
from rayfan.cli.batch import FORMATS as BATCH_FORMATS
from rayfan.files import read_picks

TEXT = b"TOY\nP 10 40\nS 10 40\n"


def read_toy(pieces, options):
    rows = [line.split() for line in b"".join(pieces).decode().splitlines()[1:]]
    names = ["phase", "depth_km", "distance_deg"]
    yield RowBlock(pa.table(list(map(list, zip(*rows, strict=True))), names))


@pytest.fixture
def toy_file(tmp_path, monkeypatch):
    toy = FileFormat(
        "toy", detect=lambda head: head.startswith(b"TOY"), read=read_toy, iaspei_names=True
    )
    monkeypatch.setitem(FORMATS, "toy", toy)
    (tmp_path / "picks").write_bytes(TEXT)
    return tmp_path / "picks"


def test_a_new_format_needs_only_its_entry(toy_file, tmp_path):
    assert read_table(TEXT, "toy")["phase"].to_pylist() == ["P", "S"]
    picks = read_picks(toy_file, quiet=True)
    assert (picks.kind, picks.arguments["naming"]) == ("times", "iaspei")
    assert run(toy_file, tmp_path / "times.csv", quiet=True).ok == 2


@pytest.mark.parametrize("attribute", ["magic", "media_types", "suffixes"])
def test_no_two_formats_claim_the_same(attribute):
    claims = [claim for each in FORMATS.values() for claim in getattr(each, attribute)]
    assert len(claims) == len(set(claims))


def test_the_batch_command_offers_every_output_format():
    assert list(OUTPUT_CHOICES) == BATCH_FORMATS


def test_listing_the_commands_does_not_load_arrow():
    script = (
        "import sys; from rayfan.cli import main; main(['--help'], standalone_mode=False);"
        "sys.exit('pyarrow' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
