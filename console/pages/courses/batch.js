// A batch's dashboard: its figures, its charts and its exports.

import { get, path } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { count, number, percent } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { button } from "../../ui/buttons.js";
import { card, columns, page, stats } from "../../ui/layout.js";
import { empty, region } from "../../ui/states.js";
import { datasetsOf } from "../exports/datasets.js";
import { exportsCard } from "../exports/request.js";
import { histogram, meters } from "./charts.js";
import { dates, stage } from "./term.js";

export default function batchPage({ id = "" }) {
  const title = h("span", "Batch");
  const lead = h("span", { class: "inline" });
  const actions = h("span");
  const content = region(async () => {
    const batch = await get(path`admin/v1/batches/${id}`);
    const name = batch.name ?? batch.batch_id;
    fill(title, batch.course_name);
    fill(lead, h("strong", name), h("span", dates(batch)), stage(batch));
    document.title = `${batch.course_name}, ${name} · Markbook`;
    const downloads = exportsCard({ batchId: id, datasets: datasetsOf("batch") });
    fill(
      actions,
      button("Request an export", downloads.ask, { class: "primary", icon: "download" }),
    );
    return [figures(batch), downloads];
  });
  return page({ title, lead, actions, back: ["Courses", href("courses")] }, content);
}

function figures(batch) {
  if (!batch.enrolled) {
    const advice = "Figures appear here once the batch has learners whom you may see.";
    return h("div", { class: "card" }, empty("No one is enrolled", advice));
  }
  const scored = batch.score_bands.reduce((sum, learners) => sum + learners);
  const completion = percent((100 * batch.completed) / batch.enrolled);
  return [
    stats(
      ["Enrolled", number(batch.enrolled), "active learners"],
      ["Completed", number(batch.completed), `${completion} of learners`],
      ["Average progress", percent(batch.mean_progress), "through the course"],
      ["Average score", percent(batch.mean_score), `across ${count(scored, "learner")}`],
    ),
    columns(
      card(
        { title: "Progress", lead: "Learners by how far they have got" },
        histogram(batch.progress_bands, { axis: "Learners by progress" }),
      ),
      card(
        { title: "Scores", lead: "Learners by their best attempts so far" },
        scored
          ? histogram(batch.score_bands, { axis: "Learners by score", tone: "scores" })
          : empty("No scores yet", "An attempt counts once it has a score and a maximum."),
      ),
    ),
    batch.assessments.length > 0 &&
      card(
        { title: "Assessments", lead: "The average of each learner's best attempt" },
        meters(
          batch.assessments.map((assessment) => ({
            label: assessment.title ?? assessment.assessment_id,
            detail: count(assessment.learners, "learner"),
            value: assessment.mean_score,
          })),
        ),
      ),
  ];
}
