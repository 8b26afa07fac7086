// The recent sessions, which the page offers before any search.

import { get } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { time } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { card } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { table } from "../../ui/table.js";

/** `chosenProcedure` gives the id of the procedure that the search form shows. */
export async function recentSessionsCard(chosenProcedure) {
  const sessions = await get("tdsadmin/v1/sessions");
  const title = "Recent sessions";
  if (!sessions.length) {
    return card({ title }, empty("No recent sessions", "To find an older one, search by its id."));
  }
  const link = ({ sessionId: id }) => {
    const address = () =>
      href("opportunities", { by: "sessionId", id, procedure: chosenProcedure() });
    const onclick = ({ target }) => (target.href = address());
    return h("a", { href: address(), onclick }, id);
  };
  const columns = [
    ["Session", link],
    ["Tests", ({ testNames }) => testNames.join(", ")],
    ["Last learner joined", ({ lastJoined }) => time(lastJoined)],
  ];
  const lead = "Choose a session to see its opportunities. To find an older one, search by its id.";
  return card({ title, lead }, table(title, columns, sessions));
}
