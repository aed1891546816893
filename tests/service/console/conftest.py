"""One service with tokens for all these tests, and a browser for each module."""

import contextlib
import uuid

import pytest
from playwright.sync_api import expect

from service.tokens import make_token
from tests.support.browser import console, sign_in
from tests.support.plants import PUMP, pump_data
from tests.support.processes import eventually
from tests.support.service import Api, serving

ROLES = ("ingest", "viewer", "operator", "admin")
_MADE = {role: make_token(f"the-{role}", role) for role in ROLES}


@pytest.fixture(scope="package")
def tokens():
    return {role: token for role, (token, _) in _MADE.items()}


@pytest.fixture(scope="package")
def service(tmp_path_factory, tokens):
    grants = ",".join(grant for _, grant in _MADE.values())
    with (
        serving(tmp_path_factory.mktemp("console"), tokens=grants, lease=2) as (process, anyone),
        Api(anyone.url, tokens["admin"]) as api,
    ):
        yield process, api
        assert "Traceback" not in process.output, process.output


@pytest.fixture
def api(service):
    """Each test starts without channels."""
    api = service[1]
    yield api
    for channel in api.read("/v1/channels")["channels"]:
        api.insist("DELETE", f"/v1/channels/{channel['id']}")
    eventually(lambda: not api.read("/v1/alarms")["alarms"])


# Playwright keeps an event loop running in this thread, which other tests must not meet.
@pytest.fixture
def visit(browser, api, tokens):
    """Opens the console at a page, signed in with a role."""
    with contextlib.ExitStack() as stack:

        def visit(where="alarms", role="operator"):
            page = stack.enter_context(console(browser, api.url))
            page.goto(f"/#/{where}")
            if role:
                sign_in(page, tokens[role])
                expect(page.locator("#summary")).to_be_visible()
            return page

        yield visit


@pytest.fixture
def faulty(api):
    """Makes a channel whose signal `a` reads 10 too high from row 150 on, and gives its id."""

    def faulty(name="pump", **policy):
        id = api.create(PUMP | {"id": f"{name}-{uuid.uuid4().hex[:6]}", "alarms": policy})
        api.send_columns(id, *pump_data())
        api.settle(id)
        return id

    return faulty
