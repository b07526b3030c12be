"""Tables as people have them, for the command line, the server and `rayfan.files`.

    table = read_table(data, "csv")
    queries = query_columns(table, on_invalid="flag")
    result = getattr(earth, queries.kind)(**queries.arguments, on_invalid="flag")
    answer = write_table(join_results(table, result, queries), "csv")

Columns read from text are text. `with_numbers(table, queries)` turns those that we used into
floats, for an answer in JSON, Arrow or Parquet. `open_table(path)` streams a file of any size and
format in blocks, through the same code.
"""

from rayfan._formats.errors import TooLarge, UnreadableFile
from rayfan._formats.joining import join_results, with_numbers
from rayfan._formats.opening import open_table
from rayfan._formats.partitions import parquet_parts
from rayfan._formats.queries import Queries, query_columns
from rayfan._formats.reading import Format, read_table
from rayfan._formats.writing import write_table

__all__ = [
    "Format",
    "Queries",
    "TooLarge",
    "UnreadableFile",
    "join_results",
    "open_table",
    "parquet_parts",
    "query_columns",
    "read_table",
    "with_numbers",
    "write_table",
]
