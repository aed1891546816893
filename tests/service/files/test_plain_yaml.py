from pathlib import Path

import pytest
import yaml

from service.files.channels import _Loader
from service.files.plain_yaml import read_plain

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.yaml"))
SCALARS = "[1e-8, 010, -0, +5, 1., .5, no, True, ~, '', '7', 1_000, .inf, 2026-01-01]"


@pytest.mark.parametrize(
    "text",
    [
        *(path.read_text("utf-8") for path in EXAMPLES),
        f"a: {SCALARS}\noutputs: {SCALARS}\nid: 010\nunit:\n7: |\n  8\n",
        "signals: {1: {minimum: 1, unit: 1}}\ninputs: [[1], {a: 1}]\n---\n---\n- 1",
    ],
)
def test_it_reads_what_the_full_loader_reads(text):
    assert repr(read_plain(text)) == repr(list(yaml.load_all(text, _Loader)))


@pytest.mark.parametrize(
    "text", ["a: &x 1\nb: *x", "a: *x", "a: !!str 1", "<<: {a: 1}", "a: 1\na: 2", "[1]: 2", "a: ["]
)
def test_it_leaves_the_rest_to_the_full_loader(text):
    assert read_plain(text) is None
