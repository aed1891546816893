"""check.sh has promtool play alert_cases.yml through the rules."""

import json
import re

import promql_parser
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.deployment import ROOT
from tests.support.processes import faultwatch, free_port
from tests.support.redis import RedisServer
from tests.support.service import Api, url_of

(GROUP,) = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
RULES = {rule["alert"]: rule for rule in GROUP["rules"]}


def selectors(expression):
    if isinstance(expression, promql_parser.VectorSelector):
        yield expression
    parts = (getattr(expression, name, None) for name in ("expr", "lhs", "rhs", "vector_selector"))
    for part in (*parts, *getattr(expression, "args", ())):
        if part is not None:
            yield from selectors(part)


def selects(selector, sample):
    def matches(matcher):
        exact = matcher.op == promql_parser.MatchOp.Equal
        pattern = re.escape(matcher.value) if exact else matcher.value
        return re.fullmatch(pattern, sample.labels.get(matcher.name, ""))

    return sample.name == selector.name and all(map(matches, selector.matchers.matchers))


def test_every_rule_reads_series_that_the_api_really_has(tmp_path):
    hooks = json.dumps([{"url": f"http://127.0.0.1:{free_port()}", "secret": "s"}])
    with (
        RedisServer(tmp_path) as redis,
        faultwatch(tmp_path, "api", redis=redis.url, port=0, webhooks=hooks, archive="a") as server,
        Api(url_of(server)) as api,
    ):
        assert api.get("/readyz").status_code == 503
        families = text_string_to_metric_families(api.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]

    for name, rule in RULES.items():
        used = list(selectors(promql_parser.parse(rule["expr"])))
        assert used, name
        for selector in used:
            assert selector.name == "up" or any(selects(selector, s) for s in samples), name


def test_every_rule_has_a_case_and_a_line_in_the_manual():
    cases = yaml.safe_load((ROOT / "tests/deploy/alert_cases.yml").read_text())["tests"]
    manual = (ROOT / "docs/operations.md").read_text()
    assert {case["alert_rule_test"][0]["alertname"] for case in cases} == RULES.keys()
    assert set(re.findall(r"`(Faultwatch\w+)`", manual)) == RULES.keys()
