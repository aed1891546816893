"""A server's numeric variables, as a `source` to paste into a channel."""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from asyncua import Client, ua
from cryptography.hazmat.primitives.serialization import Encoding

from schemas.connector_settings import ConnectorSettings
from service.connectors.context import LinkError
from service.connectors.opcua.certificates import describe
from service.connectors.opcua.session import Access, parse_node
from service.connectors.opcua.values import is_good, number_of

_NODES_A_REQUEST = 50
_LONGEST_NAME = 200
_NUMERIC_TYPES = {ua.NodeId(number) for number in (*range(1, 12), *range(26, 30))}
"""Boolean to Double, and Number to Enumeration."""


class Variable(NamedTuple):
    path: tuple[str, ...]
    node: ua.NodeId
    note: str


async def browse(
    settings: ConnectorSettings, folder: Path, under: str | None, most: int
) -> list[Variable]:
    try:
        async with Access(settings, folder).session() as client:
            return await _find_variables(client, under, most)
    except LinkError as error:
        raise ValueError(f"{settings.url}: {error}") from None


async def save_certificate(settings: ConnectorSettings, folder: Path, path: Path) -> str:
    """Returns what a person can check it by."""
    try:
        certificate = await Access(settings, folder).server_certificate()
    except LinkError as error:
        raise ValueError(f"{settings.url}: {error}") from None
    path.write_bytes(certificate.public_bytes(Encoding.PEM))
    return describe(certificate)


async def _find_variables(client: Client, under: str | None, most: int) -> list[Variable]:
    """Those nearest to the start first. The server's own diagnostics are left out."""
    namespaces = await client.get_namespace_array()
    try:
        root = parse_node(under, namespaces) if under else ua.NodeId(ua.ObjectIds.ObjectsFolder)
    except ValueError as error:
        raise ValueError(f"--under {under}: {error}") from None
    if not is_good(
        named := (await client.uaclient.read_attributes([root], ua.AttributeIds.BrowseName))[0]
    ):
        raise ValueError(f"--under {under}: the server answers {named.StatusCode.name}")
    seen = {root, ua.NodeId(ua.ObjectIds.Server)}
    waiting: list[tuple[tuple[str, ...], ua.NodeId]] = [((), root)]
    found: list[Variable] = []
    while waiting and len(found) < most:
        path, parent = waiting.pop(0)
        variables = []
        for child in await client.get_node(parent).get_children_descriptions():
            node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            is_property = child.ReferenceTypeId == ua.NodeId(ua.ObjectIds.HasProperty)
            if node in seen or is_property or child.NodeClass == ua.NodeClass.Method:
                continue
            seen.add(node)
            waiting.append(((*path, child.BrowseName.Name or "?"), node))
            if child.NodeClass == ua.NodeClass.Variable:
                variables.append(waiting[-1])
        for start in range(0, len(variables), _NODES_A_REQUEST):
            found += await _numeric(client, variables[start : start + _NODES_A_REQUEST])
    return found[:most]


async def _numeric(
    client: Client, named: list[tuple[tuple[str, ...], ua.NodeId]]
) -> list[Variable]:
    nodes = [node for _, node in named]
    values = await client.uaclient.read_attributes(nodes, ua.AttributeIds.Value)
    types = await client.uaclient.read_attributes(nodes, ua.AttributeIds.DataType)
    found = []
    for (path, node), data, kind in zip(named, values, types, strict=True):
        if (value := number_of(data)) is not None:
            found.append(Variable(path, node, f"{value:g}"))
        elif not is_good(data) and kind.Value.Value in _NUMERIC_TYPES:
            found.append(Variable(path, node, data.StatusCode.name))
    return found


def as_source(variables: list[Variable]) -> str:
    """YAML. A signal is named by as much of the end of its path as sets it apart."""
    endings = Counter(each.path[-n:] for each in variables for n in range(1, len(each.path) + 1))
    lines, used = ["source:", "  opcua:"], Counter[str]()
    for path, node, note in variables:
        ending = next((path[-n:] for n in range(1, len(path)) if endings[path[-n:]] == 1), path)
        name = "".join(filter(str.isprintable, ".".join(ending)))[10 - _LONGEST_NAME :] or "?"
        used[name] += 1
        name += f" ({used[name]})" if used[name] > 1 else ""
        lines.append(f"    {_quoted(name)}: {_quoted(node.to_string())}  # {note}")
    return "\n".join(lines)


def _quoted(text: str) -> str:
    """JSON's strings are YAML's too."""
    utf_8 = (sys.stdout.encoding or "").lower().startswith("utf")
    return json.dumps(text, ensure_ascii=not (utf_8 and text.isprintable()))
