"""The models of VELEST: a block of uniform layers for P, then one for S.

A block is the number of its layers, then a row for each: the velocity and the depth of the top.
"""

from rayfan_rays.models.raw import RawModel
from rayfan_rays.models.text import ModelFile
from rayfan_rays.models.uniform_layers import from_layer_count, merge_p_and_s, split_block


def detect(file: ModelFile) -> bool:
    """Return whether a count of layers is followed by a row that starts with a velocity."""
    lines = from_layer_count(file.lines)
    return bool(lines) and lines[1].numbers[0] > 0


def read(file: ModelFile) -> RawModel:
    """Read the two blocks as one stack of layers."""
    p_rows, rest = split_block(from_layer_count(file.lines), is_last=False)
    if not rest:
        raise file.lines[-1].error(
            "the file ends without S velocities; add their block (the number of layers, then "
            "vs and the depth of its top a line), for instance with vs = vp / 1.73"
        )
    s_rows, _ = split_block(rest, is_last=True)
    return merge_p_and_s(file.name, p_rows, s_rows)
