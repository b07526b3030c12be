"""The .crh files of HYPOINVERSE: a title, then each uniform layer's velocity and depth of top.

A file holds one wave, so a model is two files whose names differ only in a last P or S.
"""

from rayfan_rays.models.raw import RawModel
from rayfan_rays.models.text import ModelFile
from rayfan_rays.models.uniform_layers import merge_p_and_s


def detect(file: ModelFile) -> bool:
    """Return whether the file's name ends in .crh."""
    return file.suffix == ".crh"


def read(file: ModelFile) -> RawModel:
    """Read either file of a pair, and the other beside it, as one stack of layers."""
    stem, letter = file.name[:-1], file.name[-1]
    letters = "ps" if letter.islower() else "PS"
    paths = [file.path.with_stem(stem + wave) for wave in letters]
    if letter not in letters or not all(path.is_file() for path in paths):
        raise file.all_lines[0].error(
            "a .crh file has the velocities of one wave only; put those of P and S side by side, "
            "as NAME_P.crh and NAME_S.crh"
        )
    p_rows, s_rows = (
        lines if len(lines[0].numbers) == len(lines[0].words) else lines[1:] or lines  # the title
        for lines in (ModelFile(path, file.format_names).lines for path in paths)
    )
    raw = merge_p_and_s(stem.rstrip("_-. ") or file.name, p_rows, s_rows)
    raw.notes.append(f"vp is from {paths[0].name} and vs from {paths[1].name}.")
    return raw
