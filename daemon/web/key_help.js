// The help that the code gives for each key.

import { get } from "./api.js";
import { element } from "./dom.js";

const MOST_SUGGESTIONS = 4;
// The files whose keys a job's settings may override.
const SETTABLE = ["rig", "experiment", "sweep"];

let keys = [];

export async function loadKeyHelp() {
  if (keys.length === 0) ({ keys } = await get("/keys"));
}

const plain = (text) => text.replaceAll("`", "");

// The field itself shows a default that is a plain value.
export function jobKeyHelp(kind, name) {
  const own = (source) => keys.find((entry) => entry.source === source && entry.key === name);
  const entry = own(`${kind} job`) ?? own("job");
  if (!entry) return "";
  const shown = entry.required || "default" in entry || entry.default_text === "none";
  return plain(shown ? entry.help : `${entry.help} Default: ${entry.default_text}.`);
}

// For each line of key=value, its key's help; for a key that is half typed, those that start so.
export function settingsHelp(text) {
  const settable = keys.filter(({ source, type }) => SETTABLE.includes(source) && type !== "table");
  const matches = text.split("\n").filter((line) => line.trim()).flatMap((line) => {
    const name = line.split("=")[0].trim();
    const fits = ({ key }) => (line.includes("=") ? key === name : key.startsWith(name));
    return settable.filter(fits).slice(0, MOST_SUGGESTIONS);
  });
  return [...new Set(matches)].map((entry) => element("small", {}, element("b", {}, entry.key),
    plain(` ${entry.help} Values: ${entry.values_text}. Default: ${entry.default_text}.`)));
}
