// Choosing a file or folder on the daemon's machine, which a browser's own dialog cannot see.

import { get } from "./api.js";
import { button, byId, counted, element, span } from "./dom.js";

const dialog = byId("picker");

async function browse(path, take) {
  const { folder, folders, files, more } = await get(`/folder?path=${encodeURIComponent(path)}`);
  const within = (name) => `${folder === "/" ? "" : folder}/${name}`;
  const items = [
    ...["..", ...folders].map((name) => button(`${name}/`, () => browse(within(name), take))),
    ...files.map((name) => button(name, () => take(within(name))))];
  if (more > 0) items.push(span("muted", `${counted(more)} more are not listed; type their names.`));
  dialog.querySelector("h2").textContent = folder;
  dialog.querySelector("ol").replaceChildren(...items.map((item) => element("li", {}, item)));
  dialog.querySelector(".take").onclick = () => take(folder);
  if (!dialog.open) dialog.showModal();
}

// `input`, with a button that fills it.
export function pathField(input, onChosen = () => {}) {
  input.classList.add("grow");
  input.spellcheck = false;
  return span("path", input, button("Choose…", () => browse(input.value, (path) => {
    dialog.close();
    input.value = path;
    input.dispatchEvent(new Event("input", { bubbles: true }));
    onChosen();
  })));
}
