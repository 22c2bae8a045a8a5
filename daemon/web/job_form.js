// The dialog for a new job. Its fields come from the API's own description, and their help from /keys.

import { get, submit } from "./api.js";
import { byId, element, setNotice, setOptions, toast } from "./dom.js";
import { pathField } from "./file_picker.js";
import { jobKeyHelp, loadKeyHelp, settingsHelp } from "./key_help.js";

// The API takes a whole data set when it is given no count, which can be days on the bench.
const ALWAYS_ASKED = ["count"];
// The kinds of job that write each kind of input.
const MAKERS = { mask: ["design"], calibration: ["calibrate"], model: ["train", "finetune"] };

const dialog = byId("job-dialog");
const form = dialog.querySelector("form");
const trouble = form.querySelector(".trouble");
let kinds = null;
let history = []; // the jobs that have not gone wrong, newest first

const chosenKind = () => kinds.get(form.elements.kind.value);
const ownKeys = () => Object.entries(chosenKind().properties).filter(([key]) => key !== "kind");

// The file that the last job wrote or read under this key.
function latestFile(key, jobs) {
  return jobs.map(({ kind, request }) => request[MAKERS[key]?.includes(kind) ? "out" : key]).find(Boolean) ?? "";
}

// Only a job that had this mask, and since it was last designed, can have its calibration.
function calibrationOf(mask) {
  const designed = history.find(({ request }) => request.out === mask)?.id ?? 0;
  return latestFile("calibration", history.filter(({ id, request }) => id > designed && request.mask === mask));
}

function suggestCalibration() {
  const { mask, calibration } = form.elements;
  if (mask && calibration && !calibration.dataset.typed) calibration.value = calibrationOf(mask.value);
}

function inputFor(schema, value) {
  if (schema.type === "boolean") return element("input", { type: "checkbox", checked: value ?? schema.default });
  if (schema.type === "array") return element("textarea", { rows: 2, value: value?.join("\n") ?? "" });
  if (schema.enum) {
    const choices = schema.default ? schema.enum : ["", ...schema.enum];
    const select = element("select", {}, ...choices.map((choice) => new Option(choice)));
    return Object.assign(select, { value: value ?? choices.find((choice) => choice === schema.default) ?? "" });
  }
  const input = element("input", { value: value ?? "", placeholder: schema.default ?? "" });
  if (schema.type === "string") return input;
  const step = schema.type === "integer" ? 1 : "any";
  return Object.assign(input, { type: "number", step, min: schema.minimum ?? "", max: schema.maximum ?? "" });
}

function field(key, schema, given) {
  const required = chosenKind().required.includes(key) || ALWAYS_ASKED.includes(key);
  const isPath = schema.format === "path";
  const input = inputFor(schema, given ?? (required && isPath ? latestFile(key, history) : undefined));
  Object.assign(input, { id: `job-key-${key}`, name: key, required });
  return element("div", { className: "field" },
    element("label", { htmlFor: input.id, title: key }, schema.title ?? key),
    isPath ? pathField(input) : input, element("small", {}, jobKeyHelp(form.elements.kind.value, key)),
    key === "set" ? element("div", { id: "job-settings-help" }) : "");
}

function explainSettings() {
  byId("job-settings-help").replaceChildren(...settingsHelp(form.elements.set.value));
}

function showFields(request) {
  setNotice(trouble, "");
  byId("job-purpose").textContent = chosenKind().description ?? "";
  byId("job-fields").replaceChildren(...ownKeys().map(([key, schema]) => field(key, schema, request[key])));
  explainSettings();
  if (!request.calibration) suggestCalibration();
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

// Filled from `request`, which may be empty.
export async function openJobForm(jobs, request) {
  if (!kinds) await loadKinds();
  // A job can be made without help.
  await loadKeyHelp().catch((error) => toast(error.message));
  history = [...jobs.values()].filter(({ state }) => state !== "failed" && state !== "cancelled")
    .sort((a, b) => b.id - a.id);
  if (request.kind) form.elements.kind.value = request.kind;
  showFields(request);
  dialog.showModal();
}

// Undefined for a key that is left to its default.
function typedValue(input, schema) {
  if (schema.type === "boolean") return input.checked === Boolean(schema.default) ? undefined : input.checked;
  const text = input.value.trim();
  if (text === "" || text === schema.default) return undefined;
  if (schema.type === "array") return text.split(/\s*\n\s*/);
  return schema.type === "string" ? text : input.valueAsNumber;
}

form.elements.kind.onchange = () => showFields({});
form.oninput = ({ target }) => {
  target.dataset.typed = "yes";
  if (target.name === "mask") suggestCalibration();
  if (target.name === "set") explainSettings();
};
form.onsubmit = async (event) => {
  event.preventDefault();
  const send = form.querySelector(".primary");
  if (send.disabled) return;
  send.disabled = true;
  try {
    const values = ownKeys().map(([key, schema]) => [key, typedValue(form.elements[key], schema)]);
    await submit({ kind: form.elements.kind.value, ...Object.fromEntries(values) });
    dialog.close();
  } catch (error) {
    setNotice(trouble, error.message);
    trouble.scrollIntoView();
  }
  send.disabled = false;
};
