// The queue card, and the dialog for a new job.

import { get, post, submit } from "./api.js";
import {
  badge, button, byId, counted, duration, element, reporting, setNotice, setOptions, span,
} from "./dom.js";

const MOST_FINISHED_SHOWN = 100;
const RANK = { running: 0, paused: 1, queued: 2 };
const ACTIONS = {
  queued: ["Pause", "Cancel"], running: ["Pause", "Cancel"], paused: ["Resume", "Cancel"],
};

export const jobs = new Map();
const bar = element("progress");
const step = element("div", { className: "muted" });

function outcome({ state, message, result }) {
  if (message || state !== "succeeded") return message;
  if ("holds" in result) return result.holds ? "The calibration holds" : "The calibration has expired";
  if ("samples" in result) return `${counted(result.samples)} samples, ${result.retakes} retakes`;
  if ("verdict" in result) return `${counted(result.frames)} frames, verdict: ${result.verdict}`;
  if ("points" in result) return `${result.finished} points, ${result.failed} failed`;
  if ("kernel_error" in result) return `Kernel error ${(100 * result.kernel_error).toFixed(2)} %`;
  return "";
}

function jobItem(job) {
  const controls = job.stopping
    ? [span("muted", "stopping…")]
    : (ACTIONS[job.state] ?? []).map((label) =>
      button(label, () => post(`/jobs/${job.id}/${label.toLowerCase()}`)));
  const item = element("li", { id: `job-${job.id}` },
    element("div", { className: "row" },
      span("mono muted", job.id), element("b", {}, job.kind),
      element("span", { className: "name", title: job.name }, job.name), ...controls, badge(job.state)));
  if (job.state === "running") item.append(bar, step);
  if (outcome(job)) item.append(element("div", { className: "muted" }, outcome(job)));
  return item;
}

// What runs next comes first, and then the history, newest first.
export function showJobs(changed) {
  for (const job of changed) jobs.set(job.id, job);
  const all = [...jobs.values()];
  const open = all.filter((job) => job.state in RANK)
    .sort((a, b) => RANK[a.state] - RANK[b.state] || a.id - b.id);
  const over = all.filter((job) => !(job.state in RANK)).sort((a, b) => b.id - a.id);
  for (const old of over.splice(MOST_FINISHED_SHOWN)) jobs.delete(old.id);
  byId("jobs").replaceChildren(...[...open, ...over].map(jobItem));
}

export function showActivity({ job, queued, paused }) {
  byId("queue-counts").textContent = `${queued} waiting, ${paused} paused`;
  if (!job) return;
  const { stage, done, total, remaining_s } = job.progress;
  bar.value = total > 0 ? done / total : 0;
  step.textContent = (stage || "starting")
    + (total > 0 ? `: ${counted(done)} of ${counted(total)}` : "")
    + (remaining_s === null ? "" : `, ${duration(remaining_s)} left`);
}

// The form is made from the API's own description.
const dialog = byId("job-dialog");
const form = dialog.querySelector("form");
const COMMON_KEYS = ["kind", "name", "set"];
let kinds = null;

// What the last job had for a key, or wrote under that name, is likely what is wanted.
function suggestion(key) {
  const makers = { mask: "design", calibration: "calibrate", captures: "capture" };
  for (const job of [...jobs.values()].sort((a, b) => b.id - a.id)) {
    if (job.state === "failed" || job.state === "cancelled") continue;
    const value = job.kind === makers[key] ? job.request.out : job.request[key];
    if (value !== undefined) return value;
  }
  return "";
}

function field(key, schema, required) {
  const choices = schema.type === "boolean" ? ["true", "false"] : schema.enum;
  const input = choices ? element("select") : element("input", { step: "any" });
  if (choices) setOptions(input, ["", ...choices].map((choice) => [choice, choice]));
  else input.type = schema.type === "string" ? "text" : "number";
  Object.assign(input, { name: key, required, title: schema.description ?? "" });
  if (required) input.value = suggestion(key);
  else input.placeholder = "optional";
  return element("label", {}, key, input);
}

const chosenKind = () => kinds.get(form.elements.kind.value);
const ownKeys = () => Object.entries(chosenKind().properties).filter(([key]) => !COMMON_KEYS.includes(key));

function showFields() {
  setNotice(form.querySelector(".trouble"), "");
  byId("job-fields").replaceChildren(
    ...ownKeys().map(([key, schema]) => field(key, schema, chosenKind().required.includes(key))));
}

async function loadKinds() {
  const description = await get("/openapi.json");
  const resolve = (schema) =>
    schema.$ref?.split("/").slice(1).reduce((part, key) => part[key], description) ?? schema;
  kinds = new Map(description.components.schemas.JobRequest.oneOf.map(resolve).map((kind) => {
    const properties = Object.entries(kind.properties).map(([key, schema]) => [key, resolve(schema)]);
    return [kind.properties.kind.enum[0], { ...kind, properties: Object.fromEntries(properties) }];
  }));
  setOptions(form.elements.kind, [...kinds.keys()].map((kind) => [kind, kind]));
}

byId("new-job").onclick = reporting(async () => {
  if (!kinds) await loadKinds();
  showFields();
  dialog.showModal();
});
form.elements.kind.onchange = showFields;
form.onsubmit = async (event) => {
  event.preventDefault();
  const typed = Object.fromEntries(new FormData(form));
  const request = { kind: typed.kind, name: typed.name, set: typed.set.split("\n").filter((line) => line.trim()) };
  for (const [key, { type }] of ownKeys()) {
    if (typed[key] === "") continue;
    const parse = { string: String, boolean: JSON.parse }[type] ?? Number;
    request[key] = parse(typed[key]);
  }
  try {
    await submit(request);
    dialog.close();
  } catch (error) {
    setNotice(form.querySelector(".trouble"), error.message);
  }
};
