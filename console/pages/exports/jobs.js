// A tag's export jobs: watching them finish, and downloading their files.

import { call, path } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { time } from "../../lib/format.js";
import { watch } from "../../lib/polling.js";
import { button, buttons, download } from "../../ui/buttons.js";
import { badge, notice, titled } from "../../ui/layout.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { datasetName } from "./datasets.js";

const STATUSES = {
  SUBMITTED: ["Waiting", "busy"],
  PROCESSING: ["Preparing", "busy"],
  SUCCESS: ["Ready", "good"],
  FAILED: ["Failed", "bad"],
};

export async function exhaust(method, route, { channel, ...options }) {
  const headers = channel && { "X-Channel-Id": channel };
  const reply = await call(method, `api/dataset/v1/${route}`, { ...options, headers });
  // The Sunbird dialect reports an unknown job with a 200.
  if (!reply.result) throw Object.assign(new Error(reply.params.errmsg), { status: 404 });
  return reply.result;
}

/** `findChannel` gives the channel's id, or a promise of it. */
export function jobList(findChannel, tag, advice) {
  return region(async () => {
    const channel = await findChannel();
    const listed = await exhaust("GET", path`request/list/${tag}`, { channel });
    const jobs = listed.jobs ?? listed; // The Sunbird dialect wraps the list.
    if (!jobs.length) return empty("No exports yet", advice);
    const read = ({ requestId }) =>
      exhaust("GET", path`request/read/${tag}`, { channel, query: { requestId } });
    const cells = new Map(jobs.map((job) => [job, liveCells(job, read)]));
    const columns = [
      ["Dataset", (job) => titled(datasetName(job.dataset))],
      ["Updated", (job) => cells.get(job).updated],
      ["Status", (job) => cells.get(job).status],
      ["Files", (job) => cells.get(job).files, "actions"],
    ];
    return [table("Exports", columns, jobs), howToOpen()];
  });
}

function liveCells(first, read) {
  const cells = { updated: h("span"), status: h("div", { role: "status" }), files: h("div") };
  let shown;
  const show = (job) => {
    const isOver = job.status === "SUCCESS" || job.status === "FAILED";
    if (job.status === shown) return isOver;
    shown = job.status;
    const isExpired = job.status === "SUCCESS" && !job.downloadUrls?.length;
    const gone = job.statusDetail ? "Withdrawn" : "Expired";
    const status = isExpired ? badge(gone) : badge(...STATUSES[job.status]);
    const cause = [job.statusMessage, job.statusDetail].filter(Boolean).join(": ");
    fill(cells.updated, time(job.lastUpdated));
    fill(cells.status, titled(status, cause || null));
    fill(cells.files, downloadButtons(job, read));
    return isOver;
  };
  if (!show(first)) {
    const refused = (error) => fill(cells.status, error.message);
    watch(cells.status, async () => show(await read(first)), refused);
  }
  return cells;
}

function downloadButtons(job, read) {
  const urls = job.downloadUrls ?? [];
  const save = async (place) => {
    // A link lasts half an hour at most, and the page may have been open for longer.
    const { downloadUrls, statusDetail } = await read(job);
    const url = downloadUrls?.[place];
    if (!url) throw new Error(statusDetail ?? "This file has expired. Request the export again.");
    download(url);
  };
  const label = (place) => (urls.length > 1 ? `File ${place + 1}` : "Download");
  const style = { class: "small", icon: "download" };
  return buttons(urls.map((_, place) => button(label(place), () => save(place), style)));
}

function howToOpen() {
  return notice(
    "",
    h("strong", "Opening the zip. "),
    "Its password is the encryption key that was chosen for the export. A zip with strong ",
    "protection opens in 7-Zip on Windows and Linux, or Keka on a Mac. Windows Explorer may wrongly ",
    "say that it is damaged. Files are kept for 30 days.",
  );
}
