"""Deciding whether a file's phase names are TauP's or IASPEI's.

The two agree on most names, but a bulletin's Pn, Pg and regional P are other rays than TauP's, by
seconds. Taking one for the other gives plausible and wrong residuals, so the choice is announced.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rayfan._batch.answering import BatchSpec
from rayfan._batch.counts import RowCounts
from rayfan._formats.block import Notify
from rayfan._formats.file_format import FileFormat
from rayfan._formats.queries import TableQueries
from rayfan_rays.phases import OLD_NAMES

_ONLY_IASPEI = re.compile(
    "|".join([r".*(ab|bc|df|ac|dif)|[ps]?[PS]b|.*'.*|([PS][gbn]){2}", *map(re.escape, OLD_NAMES)])
)
_ONLY_TAUP = re.compile(r"[ps]|.*(diff|kmps|ed)|.*[IJ^v].*")
_CRUSTAL = re.compile(r"[PS][gn]")
_REGIONAL, _OLD_REGIONAL = re.compile(r"[PS][gbn]"), re.compile(r"[PS][GBN*]")
_TRIAL_ROWS = 500
_OUTLIER_S, _SAME_S = 5.0, 0.01
_OVERRIDE = "--naming sets it"


def with_naming(
    spec: BatchSpec, queries: TableQueries, format: FileFormat, notify: Notify
) -> BatchSpec:
    """Return the spec with `naming` and `generic_names` settled by the file's first rows.

    What the user has chosen is kept.
    """
    entries = queries.arguments["phase"].dictionary.to_pylist()
    if "naming" not in spec.options:
        naming = (
            ("iaspei" if spec.generic_names else None)
            or naming_by_spelling(entries, format, notify)
            or _naming_by_residuals(spec, queries, notify)
            or default_naming(entries, notify)
        )
        spec = replace(spec, options={**spec.options, "naming": naming})
    if spec.options["naming"] != "iaspei":
        if spec.generic_names:
            raise ValueError("--generic-names goes with --naming iaspei; in TauP's, try first_P")
    elif spec.generic_names is None:
        # In the old spelling of regional names, P meant any direct wave.
        old = _matching(entries, _OLD_REGIONAL)
        if old and not _matching(entries, _REGIONAL):
            spec = replace(spec, generic_names=True)
            notify(
                f"given the old spelling of {old}, P is the first of Pg, Pb, Pn and P, "
                "and S likewise; --no-generic-names turns that off"
            )
    return spec


def naming_by_spelling(entries: list[str], format: FileFormat, notify: Notify) -> str | None:
    """Return the naming that the format prescribes, or that alone has some of the names."""
    if format.iaspei_names:
        notify(f"phase names are read as IASPEI's, as in any {format.name.upper()} bulletin")
        return "iaspei"
    iaspei, taup = _matching(entries, _ONLY_IASPEI), _matching(entries, _ONLY_TAUP)
    if iaspei and not taup:
        notify(f"phase names are read as IASPEI's, given {iaspei}; {_OVERRIDE}")
        return "iaspei"
    return "taup" if taup and not iaspei else None


def default_naming(entries: list[str], notify: Notify) -> str:
    """Return the library's default, with a note if there are names for which that matters."""
    if doubtful := _matching(entries, _CRUSTAL):
        notify(f"{doubtful}: read as in TauP; for a bulletin's, add --naming iaspei")
    return "taup"


def closing_notes(
    asked: BatchSpec, settled: BatchSpec, format: FileFormat, counts: RowCounts
) -> Iterator[str]:
    """Yield warnings if the whole file speaks against what `with_naming` chose at its start."""
    is_taup = settled.options["naming"] == "taup"
    if "naming" not in asked.options and not format.iaspei_names:
        owner, other = ("TauP", "iaspei") if is_taup else ("IASPEI", "taup")
        if names := _matching(counts.phases, _ONLY_IASPEI if is_taup else _ONLY_TAUP):
            advice = f"consider --naming {other}"
            yield f"names were read as {owner}'s, but the file has {names}: {advice}"
    if not is_taup and settled.generic_names is None:
        rayless = (group for group in counts.unanswered.values() if group.status == "no_arrival")
        if any(group.phases.keys() & {"P", "S"} for group in rayless):
            yield "IASPEI's P and S go below 410 km; --generic-names adds Pg, Pb, Pn and their kin"


def _matching(entries: Iterable[str], pattern: re.Pattern[str]) -> str:
    """Return up to three names that match, the shortest, as text for a note; empty for none."""
    names = {name.strip() for entry in entries for name in entry.split(",")}
    rays = (name for name in names if re.match(r"[PSps]", name) and len(name) < 30)
    found = sorted(filter(pattern.fullmatch, rays), key=lambda name: (len(name), name))
    return ", ".join(found[:3])


def _rows_of(argument: Any, rows: np.ndarray) -> Any:
    """Return these rows of an argument, which may be a NumPy or Arrow array, or a constant."""
    if isinstance(argument, np.ndarray):
        return argument[rows]
    return argument if np.isscalar(argument) else argument.take(rows)


def _naming_by_residuals(spec: BatchSpec, queries: TableQueries, notify: Notify) -> str | None:
    """Return the naming that fits a sample of the observed times better, where the two differ.

    Residuals count up to `_OUTLIER_S`, and so does a missing ray. Returns None without evidence.
    """
    if queries.observed_time_s is None:
        return None
    timed = np.flatnonzero(np.isfinite(queries.observed_time_s))
    rows = timed[:: len(timed) // _TRIAL_ROWS + 1]
    arguments = {name: _rows_of(value, rows) for name, value in queries.arguments.items()}
    sample, misfit_s = replace(queries, arguments=arguments), {}
    for naming in ("taup", "iaspei"):
        results = spec.ask(sample, naming=naming, arrivals="first")
        residual_s = queries.observed_time_s[rows] - results["time_s"].to_numpy()
        misfit_s[naming] = np.fmin(np.abs(residual_s), _OUTLIER_S)
    differ = np.abs(misfit_s["taup"] - misfit_s["iaspei"]) > _SAME_S
    if not differ.any():
        return None
    taup_s, iaspei_s = (float(misfit_s[naming][differ].mean()) for naming in ("taup", "iaspei"))
    naming, owner = ("iaspei", "IASPEI") if iaspei_s < taup_s else ("taup", "TauP")
    better_s, worse_s = sorted((taup_s, iaspei_s))
    notify(
        f"phase names are read as {owner}'s, which fit the observed times better where the "
        f"two differ ({better_s:.1f} s against {worse_s:.1f} s); {_OVERRIDE}"
    )
    return naming
