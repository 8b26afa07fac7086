"""The tutorial and the README's example by their own commands, then a backup and an erasure."""

import csv
import io
import os
import zipfile
from pathlib import Path

import pytest
import pyzipper

from tests.support import shell_examples
from tests.support.environment import REPOSITORY
from tests.support.stack import MARKBOOK


def follow(markdown, stack, folder):
    """Run a page's commands in a tenant of their own, as other tests share the stack."""
    tenant = stack.new_tenant()
    (folder / "docs").symlink_to(REPOSITORY / "docs")
    settings = {
        "MARKBOOK_DATA": str(stack.home.folder),
        "NO_PROXY": "127.0.0.1",
        "PATH": f"{Path(MARKBOOK).parent}{os.pathsep}{os.environ['PATH']}",
    }
    # Set before every command, because `markbook env` gives the stack's first tenant.
    use_tenant = f"export MARKBOOK_TOKEN={tenant.token}"
    steps = shell_examples.run(markdown, folder, os.environ | settings, before_each=use_tenant)
    return tenant, folder, steps


@pytest.fixture(scope="module")
def tutorial(stack, tmp_path_factory):
    page = (REPOSITORY / "docs" / "tutorial.md").read_text()
    return follow(page, stack, tmp_path_factory.mktemp("tutorial"))


def test_each_command_of_the_tutorial_prints_what_the_page_shows(tutorial):
    _, _, steps = tutorial

    assert [step.actual for step in steps] == [step.expected for step in steps]


def test_the_readmes_gradebook_gives_the_export_that_it_shows(stack, tmp_path):
    readme = (REPOSITORY / "README.md").read_text()
    section = readme.partition("## A gradebook in")[2].partition("\n## ")[0]

    _, _, steps = follow(section, stack, tmp_path)

    assert [step.actual for step in steps] == [step.expected for step in steps]


def exported(folder, word):
    [path] = folder.glob(f"*_{word}_*.zip")
    with pyzipper.AESZipFile(path) as archive:
        text = archive.read(archive.namelist()[0], b"open-sesame").decode()
    return list(csv.DictReader(io.StringIO(text, newline="")))


def test_the_roster_the_grade_and_the_exam_show_in_the_exports_and_the_enrolments(tutorial):
    _, folder, steps = tutorial
    progress = exported(folder / "exports", "progress")
    assert [(row["User UUID"], row["hello - Score"]) for row in progress] == [
        ("1001", "1"),
        ("1002", ""),
    ]
    [exam] = exported(folder / "exports", "exams")
    assert (exam["Status"], exam["Scale Score"]) == ("invalidated", "2540")
    [completion] = csv.DictReader(steps[-1].printed.splitlines()[-2:])
    assert {"1001", "Python", "88.00"} <= set(completion.values())


def test_an_erased_learner_is_gone_and_a_restore_says_to_erase_again(stack, tutorial):
    tenant, folder, _ = tutorial
    here = ("--data", stack.home.folder)
    backup = (folder / "backup.zip", "--key", "a long enough key", *here)
    assert stack.run_json(tenant, "backup", *backup, "--tenant", tenant.id)["is_one_moment"]
    receipt = stack.run_json(tenant, "learner", "erase", "1001", "--yes")
    assert receipt["found"].keys() >= {"users", "submissions", "opportunities", "exams", "exports"}
    assert tenant.admin.get("/exams/results/MATH-4/first-sitting").status_code == 404

    restored = stack.run_json(tenant, "restore", *backup, "--replace")
    assert [each["id"] for each in restored["erased_since"]] == [receipt["id"]]
    stack.run_json(tenant, "learner", "gather", "1001", "--out", folder / "copy.zip")
    with zipfile.ZipFile(folder / "copy.zip") as copy:
        assert b"invalidated" in copy.read("records/exams.json")
    letters = stack.run_json(tenant, "dead-letters", "list", *here)
    assert [each for each in letters if each["body"].get("tenant") == tenant.id] == []
