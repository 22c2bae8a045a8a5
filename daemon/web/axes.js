// The axes' positions with their jog buttons, and what a manual axis asks of the user.

import { post, submit } from "./api.js";
import { button, byId, element, reporting, rounded, span } from "./dom.js";
import { isByHand } from "./job_text.js";

const UNITS = { um: { symbol: "µm", step: 20 }, mm: { symbol: "mm", step: 0.1 }, deg: { symbol: "°", step: 1 } };

const question = byId("question");
let rows = [];
let drawnFor = "";
let asked = null;

const move = (axis, motion) => submit({ kind: "move", axis, ...motion });
const jog = (label, name, action) => Object.assign(element("button", { type: "button", onclick: reporting(action) }, label),
  { ariaLabel: name });

function stageControls({ name, unit }) {
  const step = element("input", { type: "number", min: 0, step: "any", value: UNITS[unit].step, ariaLabel: `Step of ${name}` });
  const by = (sign) => () => {
    if (!(step.valueAsNumber > 0)) throw new Error("The step must be a number above zero.");
    return move(name, { by: sign * step.valueAsNumber });
  };
  return [jog("−", `Lower ${name}`, by(-1)), step, UNITS[unit].symbol, jog("+", `Raise ${name}`, by(1))];
}

function rowFor(axis) {
  const { name, slots } = axis;
  const place = span("mono place");
  const controls = slots.length > 0 ? slots.map((slot) => button(slot, () => move(name, { slot }))) : stageControls(axis);
  const home = button("Home", () => confirm(`Homing drives ${name} to the end of its travel, beyond its limits. Is the way clear?`)
    && move(name, { home: true }));
  return { place, home, line: element("div", { className: "row axis" }, element("strong", {}, name), place, span("spacer"), ...controls, home) };
}

function placeOf({ position, slot, unit, homed, moving, error }) {
  if (error) return error;
  if (position === null) return homed === false ? "not homed" : "–";
  const text = unit ? `${rounded(Number(position.toFixed(unit === "um" ? 1 : 4)), 9)} ${UNITS[unit].symbol}` : slot;
  return moving ? `${text}, moving` : text;
}

function showQuestion(open) {
  question.hidden = !open;
  if (!open || open.number === asked) return;
  asked = open.number;
  question.querySelector("p").textContent = open.text;
  Object.assign(question.elements.value, { hidden: !open.wants_value, required: open.wants_value, value: "" });
  question.querySelector("button").textContent = open.wants_value ? "Answer" : "Done";
}

export function showAxes({ devices: { axes }, job, queued, question: open }) {
  const layout = JSON.stringify(axes.map(({ name, unit, slots }) => [name, unit, slots]));
  if (layout !== drawnFor) {
    drawnFor = layout;
    rows = axes.map(rowFor);
    byId("axes").replaceChildren(...rows.map(({ line }) => line));
  }
  // A move that waited behind a long job would come when nobody expects it.
  const busy = queued > 0 || Boolean(job && (job.kind === "move" || !isByHand(job) || open));
  axes.forEach((axis, index) => {
    const { place, home, line } = rows[index];
    place.textContent = placeOf(axis);
    home.hidden = axis.homed !== false;
    for (const control of line.querySelectorAll("button")) control.disabled = busy;
  });
  showQuestion(open);
}

// The second half of a double click must not confirm the next move.
question.querySelector("button").onclick = (event) => {
  if (event.detail > 1) event.preventDefault();
};
question.onsubmit = reporting(async (event) => {
  event.preventDefault();
  await post("/live/answer", { number: asked, value: question.elements.value.value });
});
