// The card of reports and files.

import { get, storedFile } from "./api.js";
import { baseName, button, byId, element, span } from "./dom.js";

const MOST_LISTED = 30;
// The calibration card and the sweeps' reports show these.
const SHOWN_ELSEWHERE = /\/(psf-\w+\.png|tiles\.json|plot-\d+\.svg)$/;

const filesOf = new Map(); // by job

async function openFile(name) {
  const response = await storedFile(name);
  if (name.endsWith(".html")) {
    const dialog = byId("report-dialog");
    dialog.querySelector("h2").textContent = name;
    dialog.querySelector("iframe").srcdoc = await response.text();
    dialog.showModal();
    return;
  }
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: baseName(name) }).click();
  URL.revokeObjectURL(href);
}

function reportItem(job) {
  const files = filesOf.get(job.id).map((name) => {
    const made = button(baseName(name), () => openFile(name));
    made.classList.toggle("primary", name.endsWith(".html"));
    return made;
  });
  return element("li", {}, element("div", { className: "row" },
    span("mono muted", job.id), element("b", {}, job.kind), span("name", job.name), ...files));
}

export async function showReports(jobs) {
  const done = [...jobs.values()].filter(({ state, request }) => state === "succeeded" && request.out)
    .sort((a, b) => b.id - a.id).slice(0, MOST_LISTED);
  for (const { id } of done.filter((job) => !filesOf.has(job.id))) {
    const { files } = await get(`/jobs/${id}/files`);
    filesOf.set(id, files.filter((name) => !SHOWN_ELSEWHERE.test(name)));
  }
  byId("reports").replaceChildren(...done.filter(({ id }) => filesOf.get(id).length > 0).map(reportItem));
}
