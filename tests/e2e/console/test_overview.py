"""The overview page, by keyboard."""

from playwright.sync_api import expect

from tests.support.browser import MARKUP
from tests.support.records import load
from tests.support.tenant_client import ok


def chart(console, name):
    return console.main.get_by_role("list", name=name, exact=True).get_by_role("listitem")


def headline(console):
    return console.page.locator(".stats strong").first


def test_a_mentor_narrows_the_figures_to_a_course_and_a_district(console, tenant, login):
    north = {"course_id": "biology", "district": "North District"}
    expected = ok(tenant.admin.get("/admin/v1/overview", params=north))
    console.sign_in(login("mentor"))
    console.follow("Overview")
    expect(chart(console, "Districts")).to_contain_text(["North District", "South District"])
    console.check()

    console.follow("Biology")
    expect(chart(console, "Batches")).to_have_count(2)
    console.follow("North District")
    expect(chart(console, "Schools")).to_have_count(2)
    expect(headline(console)).to_have_text(str(expected["totals"]["enrolled"]))
    console.page.emulate_media(color_scheme="dark")
    console.check()

    console.field("Show as").select_option("Tables")
    console.page.reload()
    school = expected["schools"]["rows"][0]
    figures = [str(school[name]) for name in ("enrolled", "started", "completed")]
    cells = console.rows("Schools").first.get_by_role("cell")
    expect(cells).to_contain_text([school["school_name"], *figures])
    console.check()

    console.follow("Remove the filter District: North District")
    expect(console.rows("Schools")).to_have_count(3)
    console.follow("Autumn 2026")
    expect(console.main.get_by_role("heading", level=1)).to_have_text("Biology")


def test_a_long_list_is_extended_sorted_and_searched(console, stack):
    tenant, numbers = stack.new_tenant(), range(120)
    names = [MARKUP + "W" * 60, *(f"School {n:03}" for n in numbers[1:])]
    load(
        tenant,
        users=[{"user_id": f"u{n}", "school_name": names[n]} for n in numbers],
        courses="course_id,name\nc,Course\n",
        batches="batch_id,course_id\nb,c\n",
        enrolments="batch_id,user_id,completed_on\n"
        + "".join(f"b,u{n},{'2026-03-01' if n == 119 else ''}\n" for n in numbers),
    )
    console.sign_in(tenant.account("exporter"), "overview")
    expect(console.main).to_contain_text("These learners have no district")
    expect(console.main).to_contain_text("The first 100 of 120")
    expect(chart(console, "Schools")).to_have_count(10)
    console.check()
    console.press("Show 90 more schools")
    expect(chart(console, "Schools").nth(10)).to_be_focused()

    console.field("Sort by").select_option("Highest completion")
    expect(chart(console, "Schools").first).to_contain_text("School 119")
    expect(chart(console, "Schools").first).to_contain_text("100%")
    console.field("Find a course, district or school").fill("onerror")
    expect(chart(console, "Schools")).to_have_count(1)
    expect(console.main).to_contain_text("No course matches")
    console.follow(names[0])
    expect(headline(console)).to_have_text("1")
    console.check()

    expect(console.go("overview?district=Nowhere").main).to_contain_text("No one is enrolled here")
