// The card that sends a dropped image through the rig and a tuned model.

import { call } from "./api.js";
import { byId, element, setNotice, span } from "./dom.js";

const CLASSES_SHOWN = 5;
const form = byId("predict");
const { image, model, mask, calibration } = form.elements;
const paths = [model, mask, calibration];

function classItem({ name, probability }) {
  return element("li", {},
    element("div", { className: "row" }, span("name", name), `${(100 * probability).toFixed(1)} %`),
    element("progress", { value: probability }));
}

function showPrediction(answer) {
  for (const key of ["image", "frame", "feature_maps"]) byId(`predicted-${key}`).src = answer[key];
  byId("predicted-classes").replaceChildren(...answer.classes.map(classItem));
  if (!answer.matched) setNotice(byId("predict-trouble"), "The frame differs from the twin's prediction.");
  byId("prediction").hidden = false;
}

async function predict(file) {
  if (!file || image.disabled || !form.reportValidity()) return;
  const query = paths.map(({ name, value }) => `${name}=${encodeURIComponent(value.trim())}`).join("&");
  for (const { name, value } of paths) localStorage.setItem(`predict ${name}`, value);
  image.disabled = true;
  // An earlier answer must not pass for this image's.
  byId("prediction").hidden = true;
  setNotice(byId("predict-trouble"), "");
  byId("predict-state").textContent = `Sending ${file.name} through the rig…`;
  try {
    const response = await call(`/live/predict?${query}&top=${CLASSES_SHOWN}`, { method: "POST", body: file });
    showPrediction(await response.json());
  } catch (error) {
    setNotice(byId("predict-trouble"), error.message);
  }
  byId("predict-state").textContent = file.name;
  Object.assign(image, { disabled: false, value: "" });
}

for (const field of paths) field.value = localStorage.getItem(`predict ${field.name}`) ?? "";
image.onchange = () => predict(image.files[0]);
form.onsubmit = form.ondragover = (event) => event.preventDefault();
form.ondrop = (event) => {
  event.preventDefault();
  predict(event.dataTransfer.files[0]);
};
