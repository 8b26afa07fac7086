"""Each page's task, by keyboard, as the role that would do it. Markup must show as text."""

import io
import json
import re

import pyzipper
from markbook.cli.sample import activity, records
from playwright.sync_api import expect

from tests.support.browser import MARKUP
from tests.support.records import load
from tests.support.tenant_client import eventually, ok
from tests.support.testadmin import TestAdminClient


def sections(console):
    return console.page.get_by_role("navigation", name="Sections").get_by_role("link")


def test_a_mentor_finds_a_batch_and_downloads_its_progress(console, tenant, login):
    name = MARKUP + "W" * 60
    batches = [{"batch_id": f"b/{n:02}", "mentors": records.MENTOR} for n in range(60)]
    load(
        tenant,
        courses=[{"course_id": "odd", "name": name}],
        batches=[batch | {"course_id": "odd"} for batch in [*batches, {"batch_id": "not-theirs"}]],
    )
    console.sign_in(login("mentor")).check()
    expect(sections(console)).to_have_text(["Courses", "Overview", "Schedules"])
    expect(console.page.locator(".batch")).to_have_count(50)
    console.press("Show more")
    expect(console.page.locator(".batch")).to_have_count(66)
    expect(console.main.get_by_role("heading", name=name)).to_have_count(1)

    console.field("Search courses and batches").fill("autumn bio")
    expect(console.page.locator(".batch")).to_have_count(1)
    console.follow("Autumn 2026")
    expect(console.main.get_by_role("heading", level=1)).to_have_text("Biology")
    console.press("Request an export")
    console.field("Encryption key").fill("correct horse")
    console.field("Format").select_option("jsonl")
    console.check()
    console.press("Request")
    expect(console.rows("Exports")).to_contain_text("Ready")
    expect(console.main).to_contain_text("7-Zip")
    with pyzipper.AESZipFile(console.download("Download")) as archive:
        rows = list(
            map(json.loads, io.BytesIO(archive.read(archive.namelist()[0], b"correct horse")))
        )
    completed = sum(row["Completion Date"] is not None for row in rows)
    expect(console.page.locator(".stats strong")).to_contain_text([str(len(rows)), str(completed)])
    nearly_done = sum(row["Progress"] >= 90 for row in rows)
    chart = console.main.get_by_role("list", name="Learners by progress")
    expect(chart).to_contain_text(f"90 to 100%: {nearly_done} learners")
    console.check()


def test_an_exporter_downloads_a_summary_with_chosen_columns(console, tenant):
    console.sign_in(tenant.account("exporter"), "courses/datasets")
    console.press("Request an export")
    console.dialog.get_by_role("radio", name="Summary").check()
    console.field("Encryption key").fill("correct horse")
    console.field("Choose the columns").check()
    console.field("Collection Id").uncheck()
    console.field("By district").check()
    console.field("Format").select_option("jsonl")
    console.field("Started").uncheck()
    console.check()
    console.press("Request")

    expect(console.rows("Exports")).to_contain_text("Ready")
    with pyzipper.AESZipFile(console.download("Download")) as archive:
        first_line, *_ = archive.read(archive.namelist()[0], b"correct horse").splitlines()
    assert list(json.loads(first_line))[:6] == [
        "Collection Name",
        "Batch Id",
        "Batch Name",
        "District",
        "Enrolled",
        "Completed",
    ]


def test_a_mentor_schedules_an_export_and_manages_it(console, tenant, login):
    def stored():
        listed = ok(tenant.admin.get("/admin/v1/standing-requests"))["items"]
        return [(s["cron"], s["paused"], s["format"]) for s in listed if s["tag"] != "weekly"]

    console.sign_in(login("mentor"), "courses/batch?id=writing-spring")
    console.press("Request an export")
    console.press("Suggest")
    console.field("Format").select_option("parquet")
    console.field("Repeat on a schedule").press("Space")
    console.field("On").select_option("Friday")
    console.field("At").fill("07:05")
    console.press("Request")
    expect(console.rows("Schedules")).to_contain_text("Every Friday at 07:05")
    assert stored() == [("5 7 * * FRI", False, "parquet")]
    console.check()

    console.press("Run now")
    expect(console.dialog).to_contain_text("Ready")
    console.page.keyboard.press("Escape")
    console.press("Edit")
    console.field("How often").select_option("Every month")
    console.field("On day").fill("3")
    console.press("Save")
    expect(console.rows("Schedules")).to_contain_text("Day 3 of each month at 07:05")
    console.press("Pause")
    expect(console.rows("Schedules")).to_contain_text("Paused")
    assert stored() == [("5 7 3 * *", True, "parquet")]
    console.press("Delete")
    console.press("Delete", console.dialog)
    expect(console.main).to_contain_text("Nothing is scheduled")
    assert stored() == []


def drop(console, files):
    transfer = console.page.evaluate_handle(
        """(files) => {
            const transfer = new DataTransfer();
            for (const [name, text] of files) transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [list(file) for file in files.items()],
    )
    console.page.locator(".drop").dispatch_event("drop", {"dataTransfer": transfer})


def test_a_loader_drops_files_reads_the_errors_and_resubmits(console, tenant, login):
    name = "enrolments <b>é&amp;.csv"
    enrolments = f"batch_id,user_id\nalgebra-spring,{MARKUP}\n"
    console.sign_in(login("loader"))
    expect(sections(console)).to_have_text(["Imports"])
    drop(console, {name: enrolments, "orgs.csv": "org_id,name\nnew,New\n"})
    console.check()
    console.page.locator("progress").first.evaluate(
        """(bar) => new MutationObserver(() => {
            if (!bar.hidden) window.uploaded = bar.value;
        }).observe(bar, { attributes: true })"""
    )
    console.press("Preview")
    expect(console.main).to_contain_text("This would not load")
    console.press("Import")
    assert console.page.evaluate("uploaded") == 1
    cells = console.rows("Errors").get_by_role("cell")
    expect(cells).to_have_text([name, "2", "user_id", MARKUP, re.compile("^Not an id in users")])
    console.check()
    with pyzipper.ZipFile(console.download("Original file")) as sent:
        assert sent.read(name).decode() == enrolments

    load(tenant, users=[{"user_id": MARKUP}])
    console.press("Resubmit")
    console.press("Resubmit", console.dialog)
    expect(console.rows("Rows")).to_have_count(2)
    console.go("imports")
    expect(console.rows("Imports").filter(has_text=name)).to_contain_text("Loaded")
    console.field("Status").select_option("Has errors")
    expect(console.rows("Imports")).to_have_text([re.compile("enrolments late.csv")])


def test_a_loader_previews_a_gradebook_and_then_loads_it(console, login):
    console.sign_in(login("loader"))
    drop(console, {"marks.csv": f"Code,{MARKUP},Sum,Rank\np1,7,7,1\n"})
    console.field("What the files hold").select_option("A gradebook")
    console.field("Batch").fill("year-7")
    console.field("Id column").fill("Code")
    console.press("Preview")
    expect(console.rows("Assessments")).to_have_count(3)

    console.field("Columns to leave out").fill("Sum\nRank")
    console.press("Preview")
    expect(console.rows("Assessments")).to_have_count(1)
    console.check()
    console.press("Import")

    expect(console.main).to_contain_text("The file is loaded")
    expect(console.rows("Assessments")).to_contain_text([MARKUP])
    expect(console.main).to_contain_text("Sum · Rank")


def test_a_large_file_is_previewed_from_its_first_rows(console, login):
    console.sign_in(login("loader"))
    rows = "".join(f'u{n},"{"a" * 2000}\nb"\n' for n in range(2000))
    drop(console, {"users.csv": f"user_id,first_name\n{rows}"})

    console.press("Preview")

    expect(console.main).to_contain_text("Nothing is stored yet")
    expect(console.main).to_contain_text("only its first rows were checked")


def test_a_coordinator_creates_a_token_that_works_until_revoked(console, tenant, login):
    console.sign_in(login("coordinator"))
    expect(console.main.get_by_role("link")).to_contain_text(["North", "Hill", "Lakeside"])
    expect(console.main).not_to_contain_text("South")
    expect(console.page.locator(".account")).to_contain_text("Organisation: north")
    console.follow("Hill School")
    expect(console.main).to_contain_text("No tokens yet")
    console.press("Create token")
    console.field("Description").fill(MARKUP)
    console.press("Create")
    name, value = console.field("Full header").input_value().split(": ")
    secret = console.field("Secret").input_value()
    reader = tenant.deployment.client(headers={name: value})
    assert ok(reader.get("/api/v1")) == {"ORG_CODE": "hill", "ORG_NAME": "Hill School"}
    console.check()
    console.press("Done")
    expect(console.rows("Tokens")).to_contain_text(MARKUP)
    console.check()
    assert secret not in console.page.content()

    console.press("Revoke")
    console.press("Revoke", console.dialog)
    expect(console.main).to_contain_text("No tokens yet")
    assert reader.get("/api/v1").status_code == 401
    console.field("Search organisations").fill("mill")
    expect(console.main).to_contain_text("No organisation matches")


def test_a_test_administrator_applies_procedures_and_reads_the_history(console, tenant, login):
    def apply(procedure, count, **fields):
        console.press(f"{procedure} ({count})")
        for label, value in {"Reason": MARKUP, **fields}.items():
            console.field(label).fill(value)
        console.press("Confirm")
        expect(console.main).to_contain_text(re.compile(rf"Results: {procedure}\d of {count} done"))
        expect(console.page.locator("[inert]")).to_have_count(0)

    testadmin_client = TestAdminClient(tenant.admin)
    keys = [
        testadmin_client.open(student, "start", session="hall", testName=activity.TEST, name=name)
        for student, name in (("a", MARKUP), ("b", "Second"))
    ]
    console.sign_in(login("proctor"))
    console.field("Id").fill("hall")
    console.field("Procedure").select_option("Change deadline")
    console.field("Select all").press("Space")
    console.check()
    testadmin_client.take(keys[1], "complete")
    apply("Change deadline", 2, **{"Days to add": "3"})
    first, second = console.rows("Results").all()
    expect(first).to_contain_text(re.compile(f"{re.escape(MARKUP)}.*Done"))
    expect(second).to_contain_text("RefusedOpportunity status (completed) prevents")

    console.field("Search by").select_option("Learner (id in the records)")
    console.field("Id").fill("a")
    for procedure in ("Open or close a segment", "Extend grace period", "Invalidate", "Reset"):
        console.field("Procedure").select_option(procedure)
        console.settled().rows("Opportunities").get_by_role("checkbox").press("Space")
        apply(procedure, 1)
        expect(console.rows("Results")).to_contain_text("Done")
    assert ok(tenant.admin.get(f"/tdsadmin/v1/opportunities/{keys[0]}"))["status"] == "reset"
    console.press("History", console.rows("Results"))
    expect(console.rows("History")).to_have_count(7)
    for text in ("proctor@example.org", "Day increment: 3", MARKUP):
        expect(console.rows("History").nth(2)).to_contain_text(text)
    console.check()


def test_a_test_administrator_picks_a_recent_session(console, tenant, login):
    console.sign_in(login("proctor")).check()
    session = console.rows("Recent sessions").filter(has_text=activity.SESSION)
    expect(session).to_contain_text(activity.TEST)

    console.field("Procedure").select_option("Change deadline")
    console.follow(activity.SESSION)

    expect(console.field("Id")).to_have_value(activity.SESSION)
    expect(console.field("Procedure")).to_have_value("alter")
    expect(console.rows("Opportunities")).to_have_count(3)
    console.follow("Recent sessions")
    expect(session).to_be_visible()


def test_an_admin_inspects_failed_work_and_requeues_it(console, tenant, login):
    queue = "/checker/v1/queue/essays"
    [leased] = ok(tenant.admin.post(f"{queue}/lease", json={}))["submissions"]
    ok(tenant.admin.patch(leased["url"], json={"state": "ERROR", "result": {"msg": MARKUP}}))
    console.sign_in(login("admin"), "queues").check()
    cells = console.rows("Queues").filter(has_text=activity.QUEUE).get_by_role("cell")
    expect(cells).to_have_text([activity.QUEUE, "1", re.compile("second|minute"), "1", "0"])
    console.follow(activity.QUEUE)
    expect(console.rows("Failed submissions")).to_have_count(2)
    console.check()
    console.press("Requeue all")
    console.press("Requeue", console.dialog)
    expect(console.page.locator(".stats strong").first).to_have_text("3")

    failed = console.go("queues/queue?name=essays").rows("Failed submissions")
    console.press("Inspect", failed)
    expect(console.dialog.locator("pre")).to_contain_text([MARKUP, "Rivers shape the land"])
    expect(console.dialog).to_contain_text("SubmitterKey “First admin key”")
    console.check()
    console.page.keyboard.press("Escape")
    expect(failed.get_by_role("button", name="Inspect")).to_be_focused()
    console.press("Requeue")
    expect(console.main).to_contain_text("Nothing has failed")
    assert ok(tenant.admin.get(queue))["length"] == 2


def test_an_admin_manages_access_and_settings_and_sees_them_audited(console, tenant, login):
    console.sign_in(login("admin"), "admin").press("Add account")
    typed = {"Username": "new@example.org", "Password": "long enough", "First name": MARKUP}
    for label, value in typed.items():
        console.field(label).fill(value)
    console.field("Mentor").press("Space")
    console.press("Add")
    expect(console.dialog.get_by_role("alert")).to_contain_text("a mentor needs one")
    console.forgive("400")
    console.check()
    console.field("Id in the records").fill("00001")
    console.press("Add")
    added = console.rows("Accounts").filter(has_text="new@example.org")
    expect(added).to_contain_text(f"{MARKUP}MentorId in the records: 00001")
    console.press("Edit", added)
    console.field("Loader").press("Space")
    console.press("Save")
    expect(added).to_contain_text(f"{MARKUP}MentorLoaderId in the records: 00001")
    console.check()

    console.go("admin/keys").press("Create key")
    console.field("Description").fill("Essay marking")
    console.field("Grader").press("Space")
    console.press("Create")
    grader = tenant.deployment.client(console.field("Bearer token").input_value())
    assert ok(grader.get("/admin/v1/me"))["roles"] == ["checker"]
    console.press("Done")
    console.check()
    console.press("Revoke", console.rows("Keys").filter(has_text="Essay marking"))
    console.press("Revoke", console.dialog)
    expect(console.main).not_to_contain_text("Essay marking")
    assert grader.get("/admin/v1/me").status_code == 401

    console.go("admin/settings").field("Time zone").fill("Asia/Kolkata")
    console.press("Save")
    expect(console.page.locator(".toast")).to_have_text("The settings are saved.")
    console.check()
    console.go("admin/audit").check()
    console.follow("settings", exact=True)
    expect(console.rows("Audit trail").get_by_role("cell")).to_have_text(
        [
            re.compile(r"\d:\d\d"),
            "admin@example.org",
            re.compile("Settings: change"),
            "Time zoneAsia/Kolkata",
        ]
    )


def test_settings_show_the_status_of_analytics(console, stack):
    tenant = stack.new_tenant()
    console.sign_in(tenant.account("admin"), "admin/settings")
    status = console.main.locator(".facts")
    expect(status).to_have_text("Analytics statusOff")

    console.field("Publish tables for analytics").press("Space")
    console.press("Save")
    expect(status).to_contain_text(re.compile("Publishing|Up to date"))
    published = eventually(lambda: ok(tenant.admin.get("/admin/v1/analytics"))["published_at"])
    console.press("Refresh")

    expect(status).to_contain_text(re.compile(f"Last published.*{published[:4]}.*Glue database"))
    console.check()


def test_the_reference_describes_every_route(console, tenant, login):
    paths = ok(tenant.admin.get("/openapi.json"))["paths"]
    console.sign_in(login("admin"), "admin/api")
    routes = console.page.locator(".route")
    expect(routes).to_have_count(sum(map(len, paths.values())))
    routes.evaluate_all("(all) => all.forEach((route) => (route.open = true))")
    expect(console.page.locator(".route > .stack")).to_have_count(routes.count())
    examples = console.page.get_by_role("heading", name="Example", exact=True)
    expect(examples).to_have_count(routes.count())
    console.field("Search routes").fill("post request/submit")
    expect(routes).to_have_count(1)
    routes.locator("summary").press("Enter")
    expect(routes).to_contain_text("formatcsv | jsonl | parquet")
    expect(routes).to_contain_text("Starts a job that exports a dataset")
    expect(routes.locator("pre")).to_contain_text(["curl -X POST", '"status": "SUBMITTED"'])
    console.check()
