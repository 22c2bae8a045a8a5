// Building the page. Text always goes in as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export const span = (className, ...children) => element("span", { className }, ...children);
export const badge = (word) => span(`badge ${word}`, word);

export function setBadge(target, word) {
  target.className = `badge ${word}`;
  target.textContent = word;
}

// Shows `message`, or hides `target` when there is none.
export function setNotice(target, message) {
  target.textContent = message;
  target.hidden = !message;
}

// Replaces the options, given as [value, label], and keeps the choice if it is still there.
export function setOptions(select, options) {
  const chosen = select.value;
  select.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
  if (options.some(([value]) => String(value) === chosen)) select.value = chosen;
}

let toastTimer;

export function toast(message) {
  setNotice(byId("toast"), message);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setNotice(byId("toast"), ""), 8000);
}

// Wraps an event handler so that its failure is shown.
export const reporting = (action) => async (event) => {
  try {
    await action(event);
  } catch (error) {
    toast(error.message);
  }
};

// The second half of a double click was meant for whatever lay here before the first.
export const button = (label, action) => element("button",
  { type: "button", onclick: reporting((event) => event.detail > 1 || action(event)) }, label);

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}

export const rounded = (value, digits = 3) => String(Number(value.toPrecision(digits)));
export const counted = (count) => count.toLocaleString("en");
export const baseName = (path) => path.slice(path.lastIndexOf("/") + 1);
export const clockTime = (time) => new Date(time).toLocaleTimeString("en-GB");
export const dayAndTime = (time) => new Date(time).toLocaleString("sv-SE");

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toFixed(1)} h`;
}
