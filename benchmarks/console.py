"""The console's lists in Chromium: 10,000 batches and organisations, beside 100."""

import time
from statistics import median

from tests.support import browser, environment, stack
from tests.support.records import load

SIZES = (100, 10_000)
RUNS = 5
# Each is a page, the search typed into it, and the rows that must then show.
LISTS = {
    "Open Courses": ("courses", None, ".batch", 50),
    "Search batches": ("courses", "class 00042", ".batch", 1),
    "Open Organisations": ("organisation", None, ".below .tree > li", 50),
    "Search organisations": ("organisation", "school 00042", ".tree > li", 1),
}


def tenant_of(local, size):
    tenant, numbers = local.new_tenant(), [f"{n:05}" for n in range(size)]
    load(
        tenant,
        orgs=[{"org_id": f"s{n}", "name": f"School {n}", "parent_id": tenant.id} for n in numbers],
        courses=[{"course_id": f"c{n}", "name": f"Course {n}"} for n in range(size // 10)],
        batches=[
            {"batch_id": f"b{n}", "course_id": f"c{int(n) // 10}", "name": f"Class {n}"}
            for n in numbers
        ],
    )
    return tenant


def seconds(console, place, search, rows, count):
    console.go("nowhere")
    if search:
        console.go(place).page.get_by_role("searchbox").fill(search)
    started = time.perf_counter()
    if search:
        console.page.keyboard.press("Enter")
    else:
        console.page.evaluate("place => { location.hash = `#/${place}` }", place)
    console.wait_for_count(rows, count)
    return time.perf_counter() - started


def main():
    environment.isolate()
    with browser.chromium() as chromium, stack.started() as local:
        context = chromium.new_context(viewport=browser.DESKTOP)
        logins = [tenant_of(local, size).account("admin") for size in SIZES]
        consoles = [browser.Console(context, local.url).sign_in(login) for login in logins]
        for name, task in LISTS.items():
            first = [seconds(console, *task) for console in consoles]
            turns = [[seconds(console, *task) for console in consoles] for _ in range(RUNS)]
            small, large = map(median, zip(*turns, strict=True))
            print(
                f"{name:<18} {SIZES[1]:,}: {large * 1000:4.0f} ms (first {first[1] * 1000:.0f})"
                f"   {SIZES[0]}: {small * 1000:4.0f} ms   ratio {large / small:.1f}"
            )
