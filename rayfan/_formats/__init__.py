"""Reading and writing users' tables, for the command line, the server and `rayfan.files`.

    table = read_table(data, "csv")
    queries = query_columns(table, on_invalid="flag")
    result = getattr(earth, queries.kind)(**queries.arguments, on_invalid="flag")
    answer = write_table(join_results(table, result, queries), "csv")

Columns read from text are text. `with_numbers(table, queries)` turns those that were used into
floats, for an answer in JSON, Arrow or Parquet. `open_table(path)` streams a file of any size and
format in blocks of rows, through the same code.

`registry` lists the file formats, each defined in a module of its own, and `reading` and `writing`
go through it. `queries` turns a table into arguments, `lists` and `lookups` complete it from lists
of events and stations, and `joining` puts the results beside it.
"""

from rayfan._formats.reading import open_table, read_table
from rayfan._formats.writing import write_table

__all__ = ["open_table", "read_table", "write_table"]
