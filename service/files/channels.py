"""Channel files, in YAML or JSON."""

import json
import re
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError
from yaml.composer import Composer
from yaml.constructor import SafeConstructor
from yaml.cyaml import CParser  # type: ignore[attr-defined]
from yaml.resolver import Resolver

from schemas.base import explain
from schemas.channel import Channel
from service.files.plain_yaml import SCALARS, TEXT_FIELDS, read_plain
from service.tables.encoding import LENIENT, WESTERN, detect_encoding, looks_garbled, without_fences
from service.tables.options import FileError

SUFFIXES = (".yaml", ".yml", ".json")
_TAG = "tag:yaml.org,2002:"
_MOST_VALUES = 5_000_000
_WIDTH = 100


def read_channel(path: Path | str) -> Channel:
    """The one channel of a file."""
    channels = _read_file(Path(path))
    if len(channels) > 1:
        raise FileError(f"{path}: expected one channel, got {len(channels)}")
    return channels[0]


def read_channels(path: Path | str) -> list[Channel]:
    """The channels of a file, which may list several, or of a folder's YAML and JSON files."""
    path = Path(path)
    files = [path]
    if path.is_dir():
        visible = (file for file in path.iterdir() if not file.name.startswith("."))
        files = sorted(file for file in visible if file.suffix.lower() in SUFFIXES)
        if not files:
            raise FileError(f"{path}: expected channel files ({', '.join(SUFFIXES)}), found none")
    found: dict[str, tuple[Path, Channel]] = {}
    for file in files:
        for channel in _read_file(file):
            if channel.id in found:
                raise FileError(f"{file}: channel {channel.id!r} is also in {found[channel.id][0]}")
            found[channel.id] = file, channel
    return [channel for _, channel in found.values()]


def channel_text(channel: Channel) -> str:
    """A channel as YAML for people: defaults left out, a matrix row to a line."""
    return yaml.dump(
        _content(channel), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**30
    )


def write_channel(channel: Channel, path: Path | str) -> None:
    """Write YAML, or JSON if the name ends in `.json`."""
    path = Path(path)
    if path.suffix.lower() == ".json":
        text = json.dumps(_content(channel), indent=2, ensure_ascii=False) + "\n"
    else:
        text = channel_text(channel)
    path.write_text(text, encoding="utf-8")


def _content(channel: Channel) -> dict[str, Any]:
    return {"version": channel.version} | channel.model_dump(mode="json", exclude_defaults=True)


def _read_file(path: Path) -> list[Channel]:
    try:
        documents = _parse(_decode(path.read_bytes()))
        entries = [one for part in documents for one in (part if type(part) is list else [part])]
        if not entries or not all(isinstance(entry, dict) for entry in entries):
            raise FileError("expected a channel, with `id`, `period` and `outputs`")
        return [Channel.model_validate(entry) for entry in entries]
    except OSError as error:
        raise FileError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        raise FileError("\n".join(f"{path}: {x}" for x in explain(error).splitlines())) from None
    except yaml.MarkedYAMLError as error:
        where = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise FileError(f"{path}: {where}{error.problem}") from None
    except RecursionError:
        raise FileError(f"{path}: nested too deeply to be a channel") from None
    except (yaml.YAMLError, ValueError) as error:
        raise FileError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    encoding = detect_encoding(data)
    text = data.decode(encoding, LENIENT).lstrip("\ufeff").rstrip("\x1a\0")
    if encoding == WESTERN and looks_garbled(re.sub(r"(?m)(^|\s)#.*", "", text)):
        raise FileError("the file's code page is not known; save it as UTF-8")
    # Text pasted from a web page often has no-break spaces where YAML needs plain ones.
    layout = r"(?m)^[ \xa0]+|(?<=[:,-])\xa0+"
    return re.sub(layout, lambda spaces: " " * len(spaces[0]), without_fences(text))


def _parse(text: str) -> list[Any]:
    try:
        return [json.loads(text, object_pairs_hook=_without_repeats)]
    except json.JSONDecodeError:
        pass
    if (plain := read_plain(text)) is not None:
        return [part for part in plain if part is not None]
    try:
        parts = yaml.load_all(text, _Loader)  # type: ignore[arg-type]
        documents = [part for part in parts if part is not None]
    except yaml.MarkedYAMLError as error:
        place = error.problem_mark.index if error.problem_mark else len(text)
        if text[place : place + 1] == "\t":
            error.problem = "expected spaces, got a tab"
        raise
    _refuse_endless_aliases(documents)
    return documents


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise FileError(f"key {key!r} is given twice")
        mapping[key] = value
    return mapping


def _refuse_endless_aliases(documents: list[Any]) -> None:
    pending, values = [documents], 0
    while pending:
        part = pending.pop()
        values += len(part)
        if values > _MOST_VALUES:
            raise FileError(f"expected at most {_MOST_VALUES:,} values, aliases included")
        children = part.values() if isinstance(part, dict) else part
        pending += [child for child in children if isinstance(child, dict | list)]  # type: ignore[misc]


class _Loader(Composer, CParser, SafeConstructor, Resolver):
    """Reads scalars by the rules of YAML 1.2, and names always as they are written.

    PyYAML's older rules take `1e-8` for text, the signal `no` for false and the tag `010` for 8.
    The parser is libyaml's, for speed. Its composer is not: deep nesting would overflow the stack.
    """

    yaml_implicit_resolvers = {}

    def __init__(self, text: str) -> None:
        CParser.__init__(self, text)
        for part in (Composer, SafeConstructor, Resolver):
            part.__init__(self)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
                continue
            if key.value in seen:
                raise FileError(f"line {key.start_mark.line + 1}: key {key.value!r} is given twice")
            seen.add(key.value)
            key.tag = _TAG + "str"
            if key.value in TEXT_FIELDS:
                for item in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if isinstance(item, yaml.ScalarNode) and item.tag != _TAG + "null":
                        item.tag = _TAG + "str"
        return super().construct_mapping(node, deep)


for _kind, _pattern in SCALARS.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"(?:{_pattern})$"), None)


class _Dumper(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_list(dumper: _Dumper, items: list[Any]) -> yaml.Node:
    numbers = all(isinstance(item, int | float) for item in items)
    short_names = all(isinstance(item, str) for item in items) and len(str(items)) < _WIDTH
    return dumper.represent_sequence(_TAG + "seq", items, flow_style=numbers or short_names)


def _represent_float(dumper: _Dumper, value: float) -> yaml.Node:
    if value.is_integer() and abs(value) < 1e15:
        return dumper.represent_int(int(value))
    return dumper.represent_float(value)


# Other readers of YAML take these for numbers, so as names they need quotes.
_Dumper.add_implicit_resolver(_TAG + "float", re.compile(r"[-+]?[0-9.]+[eE][-+]?[0-9]+$"), None)
_Dumper.add_representer(list, _represent_list)
_Dumper.add_representer(float, _represent_float)
