"""Measuring a JSON text before a parser spends memory on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayfan_rays.compiled import inlined, kernel, unsigned

QUOTE, BACKSLASH, COMMA, COLON = b'"\\,:'
OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT = b"[]{}"
SPACE, NULL_START, MINUS, NINE = b" n-9"
FNV_PRIME = 1099511628211


class JsonShape(NamedTuple):
    """The depth and the counts of a JSON text, and whether Arrow can be trusted to parse it."""

    nesting: int
    longest_list: int
    values: int
    objects: int
    keys: int  # distinct ones, a key inside another counted apart
    suits_arrow: bool  # Arrow crashes on a null outside any object, and drops one that leads a list


def measure_json(text: memoryview, max_nesting: int, max_keys: int) -> JsonShape:
    """Return the shape of a text, which need not be valid. Stop early once past either maximum."""
    characters = np.frombuffer(text, np.uint8)
    characters.flags.writeable = False  # one compiled signature
    commas, parents = np.zeros((2, max_nesting + 2), np.int64)
    return JsonShape(*_scan(characters, commas, parents, np.zeros(4 * max_keys + 8, np.int64)))


@kernel
def _scan(
    text: NDArray[np.uint8],
    commas: NDArray[np.int64],
    parents: NDArray[np.int64],
    seen_keys: NDArray[np.int64],
) -> tuple[int, int, int, int, int, bool]:
    """Return the fields of a `JsonShape`, from one pass over the text.

    The other arrays are zeroed scratch space. By level of nesting, `commas` counts items and
    `parents` holds the hash of the enclosing key. `seen_keys` is a hash set.
    """
    at = level = nesting = longest_list = values = objects = keys = text_hash = 0
    previous, suits_arrow = SPACE, True
    while at < len(text) and nesting < len(commas) - 1 and keys < len(seen_keys) // 2:
        character = text[unsigned(at)]
        at += 1
        if character <= SPACE:
            continue
        if level == 0:
            suits_arrow &= previous == SPACE and character in (OPEN_LIST, OPEN_OBJECT)
        suits_arrow &= not (previous == OPEN_LIST and character == NULL_START)
        previous = character
        if character == QUOTE:
            at, text_hash = _skip_string(text, at, parents[level])
        elif _is_of_number(character):
            while at < len(text) and _is_of_number(text[unsigned(at)]):
                at += 1
        elif character == COMMA:
            commas[level] += 1
            values += 1
        elif character == COLON:
            keys += _is_new(seen_keys, text_hash | 1)
            parents[level + 1] = text_hash
        elif character in (OPEN_LIST, OPEN_OBJECT):
            level += 1
            nesting = max(nesting, level)
            commas[level] = 0
            values += 1
            objects += character == OPEN_OBJECT
            if level + 1 < len(parents):
                parents[level + 1] = parents[level] + 1
        elif character in (CLOSE_LIST, CLOSE_OBJECT) and level > 0:
            if character == CLOSE_LIST:
                longest_list = max(longest_list, commas[level] + 1)
            level -= 1
    return nesting, longest_list, values, objects, keys, suits_arrow and level == 0


@inlined
def _is_of_number(character: int) -> bool:
    """Tell a minus, a point or a digit, as one range of codes. The slash in it does no harm."""
    return MINUS <= character <= NINE


@inlined
def _skip_string(text: NDArray[np.uint8], at: int, text_hash: int) -> tuple[int, int]:
    """Return the position after a string that starts at `at`, and `text_hash` extended by it."""
    escaped = False
    while at < len(text):
        character = text[unsigned(at)]
        if character == QUOTE and not escaped:
            break
        escaped = not escaped and character == BACKSLASH
        text_hash = (text_hash ^ int(character)) * FNV_PRIME
        at += 1
    return at + 1, text_hash


@inlined
def _is_new(seen: NDArray[np.int64], key: int) -> bool:
    """Add a key to a hash set, and tell whether it was absent. 0 marks a free entry."""
    entry = (key >> 8) % len(seen)
    while seen[entry] != 0 and seen[entry] != key:
        entry = (entry + 1) % len(seen)
    is_new = bool(seen[entry] == 0)
    seen[entry] = key
    return is_new
