"""Counting a batch's rows by outcome, for the summary at its end."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats.cells import as_array, as_mask
from rayfan._formats.queries import TableQueries

_MOST_KEPT = 1000
_MOST_SHOWN = 12
_MOST_PHASES = 6
# Rows are counted together if their reasons are the same without these parts: quoted and numeric
# values, and the fault in each unknown phase name.
_PARTICULARS = r"^phase: phase .*|'[^']*'|\B-\d[\d.e+-]*|\b\d[\d.e+-]*"


@dataclass
class UnansweredRows:
    """The rows that were not answered for one kind of reason."""

    first_row: int
    status: str
    example: str
    """The first row's reason."""
    rows: int = 0
    phases: Counter[str] = field(default_factory=Counter)

    def __str__(self) -> str:
        common = self.phases.most_common(_MOST_PHASES)
        phases = [f"{name or 'unnamed'} {count:,}" for name, count in common]
        phases += ["…"] * (len(self.phases) > _MOST_PHASES)
        line = f"{self.rows:>9,} like row {self.first_row}: {self.example}"
        return f"{line} [{', '.join(phases)}]" if self.rows > 1 else line


@dataclass
class RowCounts:
    """The numbers of input rows by outcome, however many rays each has. `str` gives the summary."""

    rows: int = 0
    no_arrival: int = 0
    invalid: int = 0
    unanswered: dict[str, UnansweredRows] = field(default_factory=dict)
    phases: set[str] = field(default_factory=set)
    """The phase entries that were asked for."""

    @property
    def ok(self) -> int:
        """The number of rows that have a ray."""
        return self.rows - self.no_arrival - self.invalid

    @classmethod
    def of(cls, answer: pa.Table, queries: TableQueries, first_row: int) -> "RowCounts":
        """Count one block's rows from the `status`, `reason` and `row` columns of its answer."""
        asked = queries.arguments["phase"]
        counts = cls(len(asked), phases=set(asked.dictionary[:_MOST_KEPT].to_pylist()))
        lines = np.flatnonzero(as_mask(as_array(pc.not_equal(answer["status"], "ok"))))
        if len(lines) == 0:
            return counts
        failed = answer.take(lines)
        counts.invalid = pc.sum(pc.equal(failed["status"], "invalid")).as_py()
        counts.no_arrival = len(lines) - counts.invalid
        rows = failed["row"].to_numpy() if "row" in failed.column_names else lines + first_row
        counts.unanswered = _group_by_reason(failed, rows, as_array(asked.take(rows - first_row)))
        return counts

    def add(self, later: "RowCounts") -> None:
        """Add the counts of rows that come later in the file."""
        self.rows += later.rows
        self.no_arrival += later.no_arrival
        self.invalid += later.invalid
        if len(self.phases) < _MOST_KEPT:
            self.phases |= later.phases
        for kind, group in later.unanswered.items():
            if own := self.unanswered.get(kind):
                own.rows += group.rows
                own.phases = Counter(dict((own.phases + group.phases).most_common(_MOST_KEPT)))
            elif len(self.unanswered) < _MOST_KEPT:
                self.unanswered[kind] = group

    def __str__(self) -> str:
        counts = {"ok": self.ok, "no_arrival": self.no_arrival, "invalid": self.invalid}
        parts = [f"{count:,} {status}" for status, count in counts.items() if count]
        head = f"{self.rows:,} row{'s' * (self.rows != 1)}"
        shown = sorted(self.unanswered.values(), key=lambda group: -group.rows)[:_MOST_SHOWN]
        lines = [f"{head}: {', '.join(parts)}" if parts else head, *map(str, shown)]
        if others := self.no_arrival + self.invalid - sum(group.rows for group in shown):
            lines.append(f"{others:>9,} with other reasons: see the reason column")
        return "\n".join(lines)


def _group_by_reason(failed: pa.Table, rows: Any, phases: pa.Array) -> dict[str, UnansweredRows]:
    """Group failed lines by their reason without its values. `rows` are their input rows."""
    reasons = as_array(failed["reason"])
    coded = reasons.fill_null("").dictionary_encode()
    kinds = pc.replace_substring_regex(coded.dictionary, _PARTICULARS, "").take(coded.indices)
    lines = pa.table({"kind": kinds, "phase": phases, "line": np.arange(len(rows))})
    groups = lines.group_by(["kind", "phase"], use_threads=False).aggregate(
        [("line", "min"), ("line", "count")]
    )
    unanswered: dict[str, UnansweredRows] = {}
    for group in groups.sort_by("line_min").to_pylist():
        kind, line, count = group["kind"], group["line_min"], group["line_count"]
        first = UnansweredRows(
            int(rows[line]), failed["status"][line].as_py(), reasons[line].as_py()
        )
        same = unanswered.setdefault(kind, first)
        same.phases[group["phase"]] += count
        same.rows += count
    return unanswered
