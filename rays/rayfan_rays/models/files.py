"""Tell a model file's format, by its content where that suffices, and read it."""

from pathlib import Path

from rayfan_rays.model import ModelError
from rayfan_rays.models.deck_files import is_axisem, mineos_start, read_axisem, read_mineos
from rayfan_rays.models.draft import Draft
from rayfan_rays.models.layer_files import count_index, read_counted, read_hypoinverse
from rayfan_rays.models.node_files import read_nd, read_tvel
from rayfan_rays.models.table_files import EXAMPLES, find_header, read_table
from rayfan_rays.models.text import Line, decode, lines_of

FORMATS = ".nd, .tvel, CSV with a header, MINEOS, AxiSEM, VELEST, iLoc or HYPOINVERSE"
LARGEST_BYTES = 20_000_000


def read_file(path: Path) -> Draft:
    name, suffix = path.stem, path.suffix.lower()
    everything = _lines(path)
    lines = [line for line in everything if line.text]
    if suffix == ".crh":
        return _read_crust_pair(path)
    if suffix == ".tvel":
        return read_tvel(name, everything)
    if is_axisem(lines):
        return read_axisem(name, lines)
    if header := find_header(everything, in_comments=suffix != ".nd"):
        # A .nd file may have labels between its rows, even under a header.
        if suffix != ".nd" or not header.is_in_nd_order:
            return read_table(name, everything, header)
    elif suffix in (".csv", ".tsv"):
        raise lines[0].error(
            f"no header says what the columns are; add a first line like {EXAMPLES}"
        )
    if suffix == ".nd":
        return read_nd(name, everything)
    if (start := mineos_start(lines)) is not None:
        return read_mineos(name, lines, start)
    if (start := count_index(lines)) is not None:
        return read_counted(name, lines[start:])
    raise lines[0].error(
        f"this is not a {FORMATS} model; if its columns are depth, vp, vs in km and km/s, end "
        f"the file's name in .nd, and otherwise add a header like {EXAMPLES}"
    )


def _lines(path: Path) -> list[Line]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise ModelError(f"cannot read the model {path}: {error.strerror}") from error
    if len(data) > LARGEST_BYTES:
        raise ModelError(f"{path} is over {LARGEST_BYTES:,} bytes, too large for a model of depth")
    text = decode(data).rstrip("\0")
    if "\0" in text:
        raise ModelError(f"{path} is not text; unpack it, or save the model as {FORMATS}")
    lines = lines_of(text, str(path))
    if not any(line.text for line in lines):
        raise ModelError(f"{path} is empty, or holds only comments")
    return lines


def _read_crust_pair(path: Path) -> Draft:
    """HYPOINVERSE keeps P and S in two files; ours are named alike but for a last P or S."""
    stem, letter = path.stem[:-1], path.stem[-1]
    letters = "ps" if letter.islower() else "PS"
    pair = [path.with_stem(stem + wave) for wave in letters]
    if letter not in letters or not all(each.is_file() for each in pair):
        raise _lines(path)[0].error(
            "a .crh file has the velocities of one wave only; put those of P and S side by side, "
            "as NAME_P.crh and NAME_S.crh"
        )
    p_lines, s_lines = ([line for line in _lines(each) if line.text] for each in pair)
    return read_hypoinverse(stem.rstrip("_-. ") or path.stem, p_lines, s_lines)
