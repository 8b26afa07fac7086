import json

import pytest
from markbook.cli import main
from markbook.cli.api_client import Service
from markbook.cli.commands import analytics as commands
from markbook.cli.output import Failure
from typer.testing import CliRunner

from tests.support import analytics, records


@pytest.fixture
def run(cloud, tenant, monkeypatch):
    cloud.auto_drain = True
    monkeypatch.setattr(
        commands, "connect", lambda: Service(cloud.url, tenant.token, cloud.transport)
    )

    def run_command(*arguments):
        app = main.build()
        return CliRunner().invoke(app, ["analytics", *arguments], catch_exceptions=False).stdout

    return run_command


def test_it_is_enabled_published_and_disabled(run, tenant):
    enabled = run("enable")
    records.load(tenant, users="user_id\nann\n")
    stale = run("status")
    published = json.loads(run("publish", "--json"))
    disabled = run("disable")

    assert f"markbook_test_{tenant.id}" in enabled
    assert "records have been written since" in stale
    assert [each["rows"] for each in published["tables"] if each["name"] == "users"] == [1]
    assert disabled.split() == ["state", "off"]


def test_publishing_while_it_is_off_says_what_to_do(run):
    with pytest.raises(Failure, match="Analytics is off"):
        run("publish")


def test_a_publication_that_keeps_failing_ends_the_wait(run, cloud):
    cloud.before_call = analytics.failing_at("CreateTable")

    with pytest.raises(Failure, match="keeps failing"):
        run("enable")
