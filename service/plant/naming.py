"""Ids for the units of a plant, which also serve as file names."""

import re
from collections import Counter

_WORD = re.compile(r"[^\W_]+")
_LONGEST = 40
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")
"""Windows has no files of these names."""


def unit_ids(units: list[list[str]], prefix: str = "") -> list[str]:
    """The word that a unit's tags share and no other tag has, as in P101.flow; else a number."""
    words = {tag: _WORD.findall(tag) for unit in units for tag in unit}
    uses = Counter(word for own in words.values() for word in set(own))
    ids: list[str] = []
    for number, unit in enumerate(units, 1):
        shared = [w for w in words[unit[0]] if all(w in words[tag] for tag in unit)]
        telling = shared if len(unit) == 1 else [word for word in shared if uses[word] == len(unit)]
        name = "-".join(telling)[:_LONGEST].strip("-")
        taken = name.casefold() in map(str.casefold, ids) or name.casefold().startswith("unit-")
        if len(name) < 2 or name.isdecimal() or taken or _RESERVED.fullmatch(name):
            name = f"unit-{number:0{max(len(str(len(units))), 2)}}"
        ids.append(name)
    return [f"{prefix}-{name}" if prefix else name for name in ids]
