// The card of reports and files.

import { call, get, storedFile } from "./api.js";
import { baseName, button, byId, download, element, span } from "./dom.js";
import { isByHand } from "./job_text.js";

const MOST_LISTED = 30;
// The calibration card and the reports show these.
const SHOWN_ELSEWHERE = /\/(psf-\w+\.png|tiles\.json|plot-\d+\.svg|report\.html|focus\.html)$/;

const filesOf = new Map(); // by job

async function openReport({ id, kind }) {
  const page = await (await call(`/jobs/${id}/report`)).text();
  const dialog = byId("report-dialog");
  dialog.querySelector("h2").textContent = `Report of job ${id}`;
  dialog.querySelector("iframe").srcdoc = page;
  dialog.querySelector(".save").onclick = () => download(new Blob([page]), `${kind}-${id}.html`);
  dialog.showModal();
}

// A sweep writes its report as it goes.
function hasReport({ kind, state, starts, request, result }) {
  if (kind === "run") return state === "succeeded" && !request.until_mask;
  if (kind === "focus") return state === "succeeded";
  return kind === "sweep" ? starts > 0 : kind === "calibrate" && Boolean(result?.file);
}

export const reportButtons = (job) => (hasReport(job) ? [button("Report", () => openReport(job))] : []);

function reportItems(job) {
  const reports = reportButtons(job).map((made) => Object.assign(made, { className: "primary" }));
  const files = (filesOf.get(job.id) ?? []).map((name) =>
    button(baseName(name), async () => download(await (await storedFile(name)).blob(), baseName(name))));
  if (reports.length + files.length === 0) return [];
  return element("li", {}, element("div", { className: "row" },
    span("mono muted", job.id), element("b", {}, job.kind), span("name", job.name), ...reports, ...files));
}

// Single frames come last.
export async function showReports(jobs) {
  const listed = [...jobs.values()].filter((job) => hasReport(job) || (job.state === "succeeded" && job.request.out))
    .sort((a, b) => isByHand(a) - isByHand(b) || b.id - a.id).slice(0, MOST_LISTED);
  for (const { id } of listed.filter((job) => job.finished && !filesOf.has(job.id))) {
    const { files } = await get(`/jobs/${id}/files`);
    filesOf.set(id, files.filter((name) => !SHOWN_ELSEWHERE.test(name)));
  }
  byId("reports").replaceChildren(...listed.flatMap(reportItems));
}
