"""Whether a file's phase names are TauP's or IASPEI's.

The two agree on most names, but a bulletin's Pn, Pg and regional P are other rays than TauP's, by
seconds. Taking one for the other gives plausible and wrong residuals, so the choice is announced.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rayfan._batch.answering import NO_RAY, Job
from rayfan._batch.tally import Tally
from rayfan._formats import Queries
from rayfan._formats.block import Notify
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


class Choice(NamedTuple):
    naming: str
    note: str | None = None


def with_naming(job: Job, queries: Queries, is_isf: bool, notify: Notify) -> Job:
    """The job with the meaning of names settled by the file's first rows, if the user has not."""
    entries = queries.arguments["phase"].dictionary.to_pylist()
    if "naming" not in job.options:
        choice = (
            (Choice("iaspei") if job.generic_names else None)
            or by_spelling(entries, is_isf)
            or _by_residuals(job, queries)
            or by_default(entries)
        )
        job = replace(job, options={**job.options, "naming": choice.naming})
        if choice.note:
            notify(choice.note)
    if job.options["naming"] != "iaspei":
        if job.generic_names:
            raise ValueError("--generic-names goes with --naming iaspei; in TauP's, try first_P")
    elif job.generic_names is None and (note := _old_fashioned(entries)):
        job = replace(job, generic_names=True)
        notify(note)
    return job


def by_spelling(entries: list[str], is_isf: bool) -> Choice | None:
    """By the format, else by names that only one side has."""
    if is_isf:
        return Choice("iaspei", "phase names are read as IASPEI's, as in any ISF bulletin")
    iaspei, taup = _matching(entries, _ONLY_IASPEI), _matching(entries, _ONLY_TAUP)
    if iaspei and not taup:
        return Choice("iaspei", f"phase names are read as IASPEI's, given {iaspei}; {_OVERRIDE}")
    return Choice("taup") if taup and not iaspei else None


def by_default(entries: list[str]) -> Choice:
    """As in the library, with a note if that may matter."""
    if doubtful := _matching(entries, _CRUSTAL):
        return Choice("taup", f"{doubtful}: read as in TauP; for a bulletin's, add --naming iaspei")
    return Choice("taup")


def _old_fashioned(entries: list[str]) -> str | None:
    """A note if all regional names are spelled the old way, from when P meant any direct wave."""
    if (old := _matching(entries, _OLD_REGIONAL)) and not _matching(entries, _REGIONAL):
        return (
            f"given the old spelling of {old}, P is the first of Pg, Pb, Pn and P, and S likewise; "
            "--no-generic-names turns that off"
        )
    return None


def generic_names_hint(tally: Tally) -> str | None:
    rayless = (trouble for trouble in tally.troubles.values() if trouble.example == NO_RAY)
    if any(trouble.phases.keys() & {"P", "S"} for trouble in rayless):
        return "IASPEI's P and S go below 410 km; --generic-names adds Pg, Pb, Pn and their kin"
    return None


def second_thoughts(naming: str, entries: Iterable[str]) -> str | None:
    """A warning if names later in the file speak against the choice made at its start."""
    if naming == "taup":
        if names := _matching(entries, _ONLY_IASPEI):
            return f"names were read as TauP's, but the file has {names}: consider --naming iaspei"
    elif names := _matching(entries, _ONLY_TAUP):
        return f"names were read as IASPEI's, but the file has {names}: consider --naming taup"
    return None


def _matching(entries: Iterable[str], pattern: re.Pattern[str]) -> str:
    names = {name.strip() for entry in entries for name in entry.split(",")}
    rays = (name for name in names if re.match(r"[PSps]", name) and len(name) < 30)
    return ", ".join(
        sorted(filter(pattern.fullmatch, rays), key=lambda name: (len(name), name))[:3]
    )


def _rows_of(argument: Any, rows: np.ndarray) -> Any:
    if isinstance(argument, np.ndarray):
        return argument[rows]
    return argument if np.isscalar(argument) else argument.take(rows)


def _by_residuals(job: Job, queries: Queries) -> Choice | None:
    """Tries both on a sample, and compares them where they differ. No ray counts as an outlier."""
    if queries.observed_time_s is None:
        return None
    timed = np.flatnonzero(np.isfinite(queries.observed_time_s))
    rows = timed[:: len(timed) // _TRIAL_ROWS + 1]
    arguments = {name: _rows_of(value, rows) for name, value in queries.arguments.items()}
    sample, misfit_s = replace(queries, arguments=arguments), {}
    for naming in ("taup", "iaspei"):
        results = job.ask(sample, naming=naming, arrivals="first")
        residual_s = queries.observed_time_s[rows] - results["time_s"].to_numpy()
        misfit_s[naming] = np.fmin(np.abs(residual_s), _OUTLIER_S)
    differ = np.abs(misfit_s["taup"] - misfit_s["iaspei"]) > _SAME_S
    if not differ.any():
        return None
    taup_s, iaspei_s = (float(misfit_s[naming][differ].mean()) for naming in ("taup", "iaspei"))
    naming, owner = ("iaspei", "IASPEI") if iaspei_s < taup_s else ("taup", "TauP")
    better_s, worse_s = sorted((taup_s, iaspei_s))
    return Choice(
        naming,
        f"phase names are read as {owner}'s, which fit the observed times better where the "
        f"two differ ({better_s:.1f} s against {worse_s:.1f} s); {_OVERRIDE}",
    )
