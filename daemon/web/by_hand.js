// The camera card's controls: the pattern, the exposure and the mask.

import { post, submit } from "./api.js";
import { byId, duration, element, reporting, rounded, toast } from "./dom.js";
import { pathField } from "./file_picker.js";
import { isByHand } from "./job_text.js";

const EXTEND_EVERY_MS = 2000;

const exposure = byId("expose").elements.exposure_ms;
const mask = element("input", { id: "mask-file", placeholder: "None, so no tiles are outlined" });
let latest = null; // the status
let extended = 0;

byId("mask").append(element("label", { htmlFor: mask.id }, "Mask"),
  pathField(mask, () => byId("mask").requestSubmit()), element("button", {}, "Use mask"));

// A field shows what the rig has, except between the user's typing and sending.
function follow(input, value) {
  if (!input.classList.contains("edited") && input.value !== value) input.value = value;
}

export function showCameraSettings(status) {
  latest = status;
  const exposure_ms = status.devices.camera?.exposure_ms;
  follow(exposure, exposure_ms ? rounded(exposure_ms, 6) : "");
  follow(mask, status.view.mask ?? "");
  byId("hold").textContent = status.view.held_s > 0 ? `for ${duration(status.view.held_s)} more` : "";
}

export function showHandJob(job) {
  if (isByHand(job) && job.state === "failed") toast(job.message);
}

function chosenPattern() {
  const { pattern, colour, level } = byId("show").elements;
  return { pattern: pattern.value, colour: colour.value, level: level.valueAsNumber };
}

// The jobs measure nothing, since the live view shows what they did.
function submitOn(form, request) {
  form.onsubmit = reporting(async (event) => {
    event.preventDefault();
    const ahead = latest.job;
    await submit({ ...request(), measure: false });
    form.querySelector(".edited")?.classList.remove("edited");
    if (ahead && !isByHand(ahead)) toast(`This waits for job ${ahead.id}. Pause that job to have the rig now.`);
  });
}

submitOn(byId("show"), () => ({ kind: "show", ...chosenPattern() }));
submitOn(byId("mask"), () => ({ kind: "show", ...chosenPattern(), mask: mask.value.trim() || undefined }));
submitOn(byId("expose"), () => ({
  kind: "exposure", exposure_ms: exposure.valueAsNumber, ...(latest.view.held_s > 0 ? {} : chosenPattern()),
}));
for (const input of [exposure, mask]) input.oninput = input.onchange = () => input.classList.add("edited");

// Someone who uses the page is still aligning. A daemon that has gone shows elsewhere.
for (const use of ["pointermove", "pointerdown", "keydown", "wheel"]) {
  document.addEventListener(use, () => {
    if (!(latest?.view.held_s > 0) || performance.now() - extended < EXTEND_EVERY_MS) return;
    extended = performance.now();
    post("/view/extend").catch(() => {});
  }, { passive: true });
}
