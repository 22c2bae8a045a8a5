// The queue card.

import { get, post, submit } from "./api.js";
import { badge, button, byId, duration, element, reporting, setNotice, span } from "./dom.js";
import { openJobForm } from "./job_form.js";
import { briefSettings, BY_HAND, isByHand, outcome, progressText, settingsOf } from "./job_text.js";
import { reportButtons } from "./reports.js";

const MOST_FINISHED = 100;
const MOST_FINISHED_BY_HAND = 3;
const RANK = { running: 0, paused: 1, queued: 2 };
// A click that lands this soon after a row has moved was aimed at what lay there before.
const SETTLING_MS = 700;

export const jobs = new Map();
const rows = new Map(); // by job: its `item`, and the `job` and the `place` that it was last drawn for
const bar = element("progress");
const step = element("div", { className: "muted" });
let progress = null; // of the running job

const control = (job, action) => post(`/jobs/${job.id}/${action}`);

function cancel(job) {
  if (job.starts === 0 || isByHand(job)) return control(job, "cancel");
  const dialog = byId("cancel-dialog");
  const reached = job.state === "running" ? progress : job.result?.stopped_at;
  dialog.querySelector("h2").textContent = `Cancel job ${job.id}, ${job.name || job.kind}?`;
  dialog.querySelector("p").textContent = (reached ? `It has reached ${progressText(reached)}. ` : "")
    + "Nothing is deleted, and Continue takes up whatever the job has stored.";
  dialog.returnValue = "";
  dialog.onclose = reporting(() => dialog.returnValue && control(job, "cancel"));
  return dialog.showModal();
}

function actionsOf(job) {
  if (job.stopping) return [span("muted", "stopping…")];
  if (job.state in RANK) {
    const [label, action] = job.state === "paused" ? ["Resume", "resume"] : ["Pause", "pause"];
    return [button(label, () => control(job, action)), button("Cancel", () => cancel(job))];
  }
  if (isByHand(job)) return [];
  const { out, ...settings } = job.request;
  const unfinished = job.state !== "succeeded" && out && job.starts > 0 && !job.result?.verdict;
  return [...(unfinished ? [button("Continue", () => submit({ ...job.request, afresh: undefined }))] : []),
    button("Run again", () => openJobForm(jobs, settings))];
}

function jobItem(job) {
  const facts = settingsOf(job).flatMap(([key, text]) => [element("dt", {}, key), element("dd", {}, text)]);
  const item = element("li", { id: `job-${job.id}` },
    element("div", { className: "row" },
      span("mono muted", job.id), element("b", {}, job.kind),
      element("span", { className: "name", title: job.name }, job.name),
      ...reportButtons(job), ...actionsOf(job), badge(job.state)),
    element("details", {}, element("summary", {}, briefSettings(job)), element("dl", { className: "facts" }, ...facts)));
  if (job.state === "running") item.append(bar, step);
  if (job.state === "queued") item.append(element("div", { className: "waiting muted" }));
  if (outcome(job)) item.append(element("div", {}, outcome(job)));
  return item;
}

function settleMovedRows() {
  for (const row of rows.values()) {
    const place = `${row.item.offsetTop - byId("jobs").offsetTop} ${row.job.state}`;
    if (place !== row.place) row.settled = performance.now() + SETTLING_MS;
    row.place = place;
    for (const each of row.item.querySelectorAll("button")) each.disabled = performance.now() < row.settled;
  }
}

// What runs next comes first, and then the history, newest first.
export function showJobs(changed) {
  for (const job of changed) jobs.set(job.id, job);
  const all = [...jobs.values()];
  const open = all.filter((job) => job.state in RANK)
    .sort((a, b) => RANK[a.state] - RANK[b.state] || a.id - b.id);
  const over = all.filter((job) => !(job.state in RANK)).sort((a, b) => b.id - a.id);
  for (const { id } of [...over.filter(isByHand).slice(MOST_FINISHED_BY_HAND),
    ...over.filter((job) => !isByHand(job)).slice(MOST_FINISHED)]) {
    jobs.delete(id);
    rows.delete(id);
  }
  for (const job of jobs.values()) {
    if (rows.get(job.id)?.job !== job) rows.set(job.id, { ...rows.get(job.id), job, item: jobItem(job) });
  }
  byId("jobs").replaceChildren(...[...open, ...over].flatMap(({ id }) => rows.get(id)?.item ?? []));
  settleMovedRows();
}

// An afternoon of aligning makes hundreds of jobs, which must not hide the others.
export async function loadJobs() {
  const lists = await Promise.all([get("/jobs"), get(`/jobs?without=${BY_HAND}`)]);
  jobs.clear();
  rows.clear();
  showJobs(lists.flatMap((list) => list.jobs));
}

function showWaiting({ job: running, held_back }) {
  let ahead = running?.id;
  for (const { id } of [...jobs.values()].filter(({ state }) => state === "queued").sort((a, b) => a.id - b.id)) {
    const turn = ahead && ahead !== id ? `It waits for its turn, after job ${ahead}.` : "It starts now.";
    setNotice(rows.get(id).item.querySelector(".waiting"), held_back[id] ? `It waits, since ${held_back[id]}.` : turn);
    if (!held_back[id]) ahead = id;
  }
}

export function showActivity(status) {
  byId("queue-counts").textContent = `${status.queued} waiting, ${status.paused} paused`;
  progress = status.job?.progress;
  if (progress) {
    bar.value = progress.total > 0 ? progress.done / progress.total : 0;
    step.textContent = progressText(progress)
      + (progress.remaining_s === null ? "" : `, ${duration(progress.remaining_s)} left`);
  }
  showWaiting(status);
  settleMovedRows();
}

byId("new-job").onclick = reporting(() => openJobForm(jobs, {}));
