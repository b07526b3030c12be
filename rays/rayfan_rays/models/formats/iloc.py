"""The local models of iLoc: the number of uniform layers, then a row for each.

A row holds the depth of the layer's top, vp, vs, and the name of that boundary or else x.
"""

from rayfan_rays.models.raw import Node, RawModel
from rayfan_rays.models.text import ModelFile
from rayfan_rays.models.uniform_layers import from_layer_count, split_block, stack_of_layers


def detect(file: ModelFile) -> bool:
    """Return whether the file starts with a count of layers. VELEST's do too, and go first."""
    return bool(from_layer_count(file.lines))


def read(file: ModelFile) -> RawModel:
    """Read the layers and the labels of their tops."""
    rows, _ = split_block(from_layer_count(file.lines), is_last=True)
    for row in rows:
        if len(row.numbers) != 3:
            raise row.error("a layer's row holds the depth of its top, vp, vs and a label or x")
    raw = stack_of_layers(file.name, [Node(row.place, *row.numbers) for row in rows])
    for row in rows:
        if (label := " ".join(row.words[3:])).lower() not in ("", "x"):
            raw.add_label(label, row.numbers[0], row.place)
    return raw
