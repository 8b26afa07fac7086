"""A queue's page, as staff use it to look into a learner's complaint."""

from playwright.sync_api import expect

from tests.support import open_edx
from tests.support.callback_receiver import listening
from tests.support.checkers import Queue, Xqueue
from tests.support.tenant_client import eventually, ok


def test_an_admin_finds_a_learners_work_and_resends_its_grade(console, stack, tenant, login):
    queue = Queue(tenant.admin, "open-edx")
    queue.configure(lease_seconds=600)
    console.sign_in(login("admin"), "queues/queue?name=open-edx").press("Edit")
    console.field("Record Open edX grades").press("Space")
    console.field("Learner prefix").fill("edx-")
    console.press("Save")
    expect(console.main).to_contain_text("Nothing is waiting")

    with listening(stack) as receiver:
        old, new = Xqueue(tenant, queue=queue.name), Xqueue(tenant, queue=queue.name)
        for user in (88, 89, 90):
            old.submit(open_edx.callback_url(receiver.url, user), open_edx.body())
        ok(tenant.admin.delete(f"/admin/v1/keys/{old.key['id']}"))
        new.put(new.pull(), open_edx.grade(6))
        eventually(lambda: queue.listed("undelivered"))
        console.press("Refresh")
        expect(console.rows("Submissions")).to_have_count(2)
        expect(console.rows("Undelivered results")).to_contain_text("key was revoked")
        expect(console.rows("Unmatched grades")).to_contain_text("no batch has this id")
        console.check()

        console.field("Find by learner id").fill("edx-88")
        expect(console.rows("Submissions")).to_contain_text(["Graded"])
        expect(console.rows("Submissions")).to_have_count(1)
        console.press("Inspect", console.rows("Submissions"))
        expect(console.dialog).to_contain_text("SELECT 42")
        expect(console.dialog).to_contain_text("Given up")
        console.check()
        console.page.keyboard.press("Escape")

        console.press("Resend")
        console.dialog.get_by_text("If the submitter's key was revoked").press("Enter")
        console.field("Replacement key's id").fill(new.key["id"])
        console.check()
        console.press("Resend", console.dialog)
        (call,) = eventually(lambda: receiver.calls)
    assert call.form["xqueue_body"] == open_edx.grade(6)

    for _ in range(2):
        queue.grade()
    console.press("Delete")
    console.press("Delete", console.dialog)
    expect(console.rows("Queues").first).to_be_visible()
    expect(console.rows("Queues").filter(has_text=queue.name)).to_have_count(0)
