"""What became of a batch's rows."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rayfan._formats import Queries
from rayfan._formats.cells import as_mask, whole

_MOST_KEPT = 1000
_MOST_SHOWN = 12
_MOST_PHASES = 6
# What differs between rows with one trouble: values, and the fault in each unknown phase name.
_PARTICULARS = r"^phase: phase .*|'[^']*'|\B-\d[\d.e+-]*|\b\d[\d.e+-]*"


class Trouble(NamedTuple):
    rows: int
    first_row: int
    example: str
    phases: Counter[str]

    def merged(self, later: "Trouble") -> "Trouble":
        phases = Counter(dict((self.phases + later.phases).most_common(_MOST_KEPT)))
        return Trouble(self.rows + later.rows, self.first_row, self.example, phases)

    def __str__(self) -> str:
        common = self.phases.most_common(_MOST_PHASES)
        phases = [f"{name or 'unnamed'} {count:,}" for name, count in common]
        phases += ["…"] * (len(self.phases) > _MOST_PHASES)
        line = f"{self.rows:>9,} like row {self.first_row}: {self.example}"
        return f"{line} [{', '.join(phases)}]" if self.rows > 1 else line


@dataclass
class Tally:
    """Counts of input rows, however many rays each has."""

    rows: int = 0
    no_arrival: int = 0
    invalid: int = 0
    troubles: dict[str, Trouble] = field(default_factory=dict)
    phases: set[str] = field(default_factory=set)
    """The phase entries that were asked for."""

    @property
    def ok(self) -> int:
        return self.rows - self.no_arrival - self.invalid

    @classmethod
    def of(cls, answer: pa.Table, queries: Queries, first_row: int) -> "Tally":
        asked = queries.arguments["phase"]
        tally = cls(len(asked), phases=set(asked.dictionary[:_MOST_KEPT].to_pylist()))
        lines = np.flatnonzero(as_mask(whole(pc.not_equal(answer["status"], "ok"))))
        if len(lines) == 0:
            return tally
        tally.invalid = pc.sum(pc.equal(answer["status"].take(lines), "invalid")).as_py()
        tally.no_arrival = len(lines) - tally.invalid
        has_rows = "row" in answer.column_names
        rows = answer["row"].take(lines).to_numpy() if has_rows else lines + first_row
        reasons = whole(answer["reason"].take(lines))
        tally.troubles = _troubles(rows, reasons, whole(asked.take(rows - first_row)))
        return tally

    def add(self, later: "Tally") -> None:
        self.rows += later.rows
        self.no_arrival += later.no_arrival
        self.invalid += later.invalid
        if len(self.phases) < _MOST_KEPT:
            self.phases |= later.phases
        for kind, trouble in later.troubles.items():
            if kind in self.troubles:
                self.troubles[kind] = self.troubles[kind].merged(trouble)
            elif len(self.troubles) < _MOST_KEPT:
                self.troubles[kind] = trouble

    def __str__(self) -> str:
        counts = {"ok": self.ok, "no_arrival": self.no_arrival, "invalid": self.invalid}
        parts = [f"{count:,} {status}" for status, count in counts.items() if count]
        head = f"{self.rows:,} row{'s' * (self.rows != 1)}"
        troubles = sorted(self.troubles.values(), key=lambda trouble: -trouble.rows)
        lines = [
            f"{head}: {', '.join(parts)}" if parts else head,
            *map(str, troubles[:_MOST_SHOWN]),
        ]
        if others := self.no_arrival + self.invalid - sum(t.rows for t in troubles[:_MOST_SHOWN]):
            lines.append(f"{others:>9,} with other reasons: see the reason column")
        return "\n".join(lines)


def _troubles(rows: np.ndarray, reasons: pa.Array, phases: pa.Array) -> dict[str, Trouble]:
    coded = reasons.fill_null("").dictionary_encode()
    kinds = pc.replace_substring_regex(coded.dictionary, _PARTICULARS, "").take(coded.indices)
    lines = pa.table({"kind": kinds, "phase": phases, "line": np.arange(len(rows))})
    groups = lines.group_by(["kind", "phase"], use_threads=False).aggregate(
        [("line", "min"), ("line", "count")]
    )
    troubles: dict[str, Trouble] = {}
    for group in groups.sort_by("line_min").to_pylist():
        kind, line, count = group["kind"], group["line_min"], group["line_count"]
        first = Trouble(0, int(rows[line]), reasons[line].as_py(), Counter())
        trouble = troubles.get(kind, first)
        trouble.phases[group["phase"]] += count
        troubles[kind] = trouble._replace(rows=trouble.rows + count)
    return troubles
