"""YAML without anchors, tags or merges, read straight from libyaml's events.

That is nearly every channel file, and takes a fraction of the time of PyYAML's nodes.
"""

import re
from typing import Any

import yaml
from yaml.cyaml import CParser  # type: ignore[attr-defined]

SCALARS = {
    "null": "~|null|Null|NULL|",
    "bool": "true|True|TRUE|false|False|FALSE",
    "int": "[-+]?(?:0|[1-9][0-9]*)",
    "float": r"(?![-+]?[0-9]+$)[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    "merge": "<<",
}
"""What unquoted text stands for, by the rules of YAML 1.2."""
TEXT_FIELDS = {"id", "outputs", "inputs", "states", "target", "signal", "signals"}
TEXT_FIELDS |= {"unit", "description", "guidance"}
"""Their values and items are names, and are taken as they are written."""

_SCALAR = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in SCALARS.items()))


class _NotPlain(Exception):
    pass


def read_plain(text: str) -> list[Any] | None:
    """The documents, or None if the text needs the full loader, if only to say what is wrong."""
    parser, documents = CParser(text), []
    try:
        while event := parser.get_event():
            if type(event) is yaml.DocumentStartEvent:
                documents.append(_value(parser, parser.get_event(), is_text=False))
    except (_NotPlain, yaml.YAMLError):
        return None
    return documents


def _value(parser: CParser, event: Any, *, is_text: bool) -> Any:
    if event.anchor or event.tag:
        raise _NotPlain
    if type(event) is yaml.ScalarEvent:
        return _scalar(event.value, is_text) if event.implicit[0] else event.value
    if type(event) is yaml.MappingStartEvent:
        return _mapping(parser)
    items = []
    while type(item := parser.get_event()) is not yaml.SequenceEndEvent:
        items.append(_value(parser, item, is_text=is_text and type(item) is yaml.ScalarEvent))
    return items


def _mapping(parser: CParser) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    while type(key := parser.get_event()) is not yaml.MappingEndEvent:
        if type(key) is not yaml.ScalarEvent or key.anchor or key.value in mapping:
            raise _NotPlain
        if key.value == "<<":
            raise _NotPlain
        mapping[key.value] = _value(parser, parser.get_event(), is_text=key.value in TEXT_FIELDS)
    return mapping


def _scalar(text: str, is_text: bool) -> Any:
    match = _SCALAR.fullmatch(text)
    kind = match and match.lastgroup
    if kind == "null":
        return None
    if is_text or not kind:
        return text
    if kind == "merge":
        raise _NotPlain
    if kind == "bool":
        return text.lower() == "true"
    return int(text) if kind == "int" else float(text)
