"""The file formats, for `rayfan batch`, `read_picks` and the server alike.

To add one, write a module that defines a `FileFormat`, and list it here. Its reader gives a table
of picks, events or stations under the column names of `headers`. Formats are tried in this order.
One that can be written is also named in `rayfan.cli.batch`, for `--format`.
"""

from rayfan._formats.arrow import ARROW, ARROW_FILE
from rayfan._formats.delimited import CSV
from rayfan._formats.isf import ISF
from rayfan._formats.parquet import PARQUET
from rayfan._formats.quakeml import QUAKEML
from rayfan._formats.stationxml import STATIONXML

FORMATS = {each.name: each for each in (CSV, PARQUET, ARROW_FILE, ARROW, ISF, STATIONXML, QUAKEML)}

OUTPUT_CHOICES = {each.suffixes[0][1:]: name for name, each in FORMATS.items() if each.suffixes}
"""The format that each value of `--format` means. There, "arrow" is the file, not the stream."""
