import httpx
import pytest


@pytest.fixture
def anyone(service):
    with httpx.Client(base_url=service[1].url, trust_env=False) as client:
        yield client


def test_the_page_needs_no_token_and_allows_no_inline_or_foreign_code(anyone):
    response = anyone.get("/")
    assert response.headers["content-type"].startswith("text/html")
    policy = response.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_an_unchanged_file_is_not_sent_again(anyone):
    first = anyone.get("/console/uplot.js")
    assert "uPlot" in first.text
    again = anyone.get("/console/uplot.js", headers={"If-None-Match": first.headers["etag"]})
    assert (again.status_code, again.content) == (304, b"")


@pytest.mark.parametrize("name", ["nothing.js", "lib", "%2e%2e/routes.py"])
def test_only_the_consoles_own_files_are_served(anyone, name):
    assert anyone.get(f"/console/{name}").status_code == 404


def test_a_plain_service_has_no_fault_buttons(anyone, api):
    assert anyone.get("/console/session").json() == {"caller": None, "demo": False}
    assert api.post("/v1/demo/faults/leak/inject").status_code == 404
