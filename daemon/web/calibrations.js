// The calibration card: cross-talk, PSF and findings of one calibration, and drift over them all.

import { get, storedFile } from "./api.js";
import {
  badge, byId, clockTime, dayAndTime, element, reporting, rounded, setBadge, setOptions, svgElement,
} from "./dom.js";
import { setMeasuredTiles } from "./tiles.js";

const COLOURS = ["red", "green", "blue"];
const PLOT = { left: 58, right: 448, top: 10, bottom: 166 };
const SEVERITY = ["fail", "warn", "pass", "unmeasured"];
const DAY_MS = 24 * 3600 * 1000;

let entries = []; // calibrations and checks, oldest first

function showCrosstalk({ crosstalk, crosstalk_sigma }) {
  const heading = (text) => element("th", {}, text);
  if (!crosstalk) {
    byId("crosstalk").replaceChildren(
      element("tr", {}, heading("Unmeasured: the mask has no phase")));
    return;
  }
  const cell = (value, sigma) => {
    const made = element("td", {}, value.toFixed(3), element("small", {}, `± ${rounded(sigma, 1)}`));
    made.style.background = `rgb(46 120 214 / ${0.08 + 0.87 * Math.max(0, value)})`;
    return made;
  };
  byId("crosstalk").replaceChildren(
    element("tr", {}, ...["", ...COLOURS].map(heading)),
    ...crosstalk.map((values, row) => element("tr", {}, heading(COLOURS[row]),
      ...values.map((value, column) => cell(value, crosstalk_sigma[row][column])))));
}

// The latest check of a calibration, unless another calibration had replaced its file by then.
function latestCheck({ job, calibration }) {
  const later = entries.filter((entry) => entry.job > job && entry.calibration === calibration);
  const replaced = later.findIndex(({ kind }) => kind === "calibration");
  return (replaced < 0 ? later : later.slice(0, replaced)).at(-1);
}

function showVerdict(chosen, check) {
  const worse = check && SEVERITY.indexOf(check.verdict) < SEVERITY.indexOf(chosen.verdict);
  setBadge(byId("verdict"), check?.verdict === "fail" ? "expired" : (worse ? check : chosen).verdict);
  byId("checked").textContent = check ? `last checked ${dayAndTime(check.time)}, by job ${check.job}` : "";
}

function showFindings(chosen, check) {
  const checked = (check?.findings ?? []).map((finding) => ({ ...finding, name: `${finding.name} (check)` }));
  const findings = [...checked, ...chosen.findings]
    .sort((a, b) => SEVERITY.indexOf(a.verdict) - SEVERITY.indexOf(b.verdict));
  const flagged = findings.filter(({ verdict }) => verdict === "warn" || verdict === "fail");
  const unmeasured = findings.filter(({ verdict }) => verdict === "unmeasured").length;
  const shown = (value, sigma, unit) => (
    value === null ? "" : `${rounded(value, 4)} ± ${rounded(sigma, 2)} ${unit}`);
  const row = ({ verdict, name, value, sigma, unit, advice }) => element("tr", {},
    ...[badge(verdict), name, shown(value, sigma, unit), advice]
      .map((content) => element("td", {}, content)));
  const passed = findings.length - flagged.length - unmeasured;
  byId("warnings").replaceChildren(...flagged.map(row));
  byId("findings").querySelector("summary").textContent = `${passed} findings passed`
    + (unmeasured > 0 ? `, and ${unmeasured} are unmeasured` : "");
  byId("findings").querySelector("table").replaceChildren(...findings.slice(flagged.length).map(row));
}

// The job's folder may have been cleared since; the numbers are kept in the database.
async function showStoredFiles(chosen) {
  const load = (name, read) => storedFile(`jobs/${chosen.job}/${name}`).then(read, () => null);
  for (const id of ["psf-designed", "psf-measured"]) {
    const picture = await load(`${id}.png`, (response) => response.blob());
    URL.revokeObjectURL(byId(id).src);
    byId(id).src = picture ? URL.createObjectURL(picture) : "data:,";
  }
  setMeasuredTiles(chosen, (await load("tiles.json", (response) => response.json()))?.tiles ?? []);
}

async function showChosen() {
  const chosen = entries.find(({ job }) => String(job) === byId("calibration").value);
  if (!chosen) return;
  const check = latestCheck(chosen);
  showVerdict(chosen, check);
  showCrosstalk(chosen);
  showFindings(chosen, check);
  await showStoredFiles(chosen);
}

// Round values that cover `low` to `high`.
function ticks(low, high) {
  const rough = (high - low || Math.abs(high) || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough);
  const first = Math.floor(low / step);
  const count = Math.max(2, Math.ceil(high / step) - first + 1);
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}

function drawDrift() {
  const points = entries.flatMap(({ time, findings }) => findings
    .filter(({ name, value }) => name === byId("drift-of").value && value !== null)
    .map((finding) => ({ ...finding, time: Date.parse(time) })));
  if (points.length === 0) return;
  const levels = ticks(Math.min(...points.map(({ value, sigma }) => value - sigma)),
    Math.max(...points.map(({ value, sigma }) => value + sigma)));
  const [first, last] = [points[0].time, points.at(-1).time];
  const x = (time) => PLOT.left + 10
    + (PLOT.right - PLOT.left - 20) * (last > first ? (time - first) / (last - first) : 0.5);
  const y = (value) => PLOT.bottom
    - ((PLOT.bottom - PLOT.top) * (value - levels[0])) / (levels.at(-1) - levels[0]);
  const label = (left, top, anchor, text) => svgElement("text", { x: left, y: top, "text-anchor": anchor }, text);
  const when = last - first > DAY_MS ? dayAndTime : clockTime;
  byId("drift").replaceChildren(
    ...levels.flatMap((level) => [
      svgElement("path", { class: "grid", d: `M${PLOT.left} ${y(level)}H${PLOT.right}` }),
      label(PLOT.left - 6, y(level) + 4, "end", rounded(level, 6))]),
    label(PLOT.left, PLOT.bottom + 18, "start", when(first)),
    label(PLOT.right, PLOT.bottom + 18, "end", when(last)),
    svgElement("polyline", { class: "trace", points: points.map(({ time, value }) => [x(time), y(value)]).join(" ") }),
    ...points.flatMap(({ time, value, sigma, unit, verdict }) => [
      svgElement("path", { class: "trace", d: `M${x(time)} ${y(value - sigma)}V${y(value + sigma)}` }),
      svgElement("circle", { class: verdict, cx: x(time), cy: y(value), r: 3.5 },
        svgElement("title", {}, `${dayAndTime(time)}: ${rounded(value, 4)} ${unit}`))]));
}

export async function loadCalibrations() {
  entries = (await get("/calibrations")).calibrations;
  const calibrations = entries.filter(({ kind }) => kind === "calibration").reverse();
  byId("no-calibration").hidden = entries.length > 0;
  byId("calibration-panels").hidden = entries.length === 0;
  byId("calibration").hidden = byId("findings").hidden = calibrations.length === 0;

  const following = byId("calibration").selectedIndex <= 0;
  setOptions(byId("calibration"), calibrations.map(({ job, time }) => [job, `${dayAndTime(time)}, job ${job}`]));
  if (following) byId("calibration").selectedIndex = 0;
  // A check's findings come first: they are what drifts.
  const measures = [...entries.filter(({ kind }) => kind === "check"), ...calibrations]
    .flatMap(({ findings }) => findings)
    .filter(({ value }) => value !== null)
    .map(({ name, unit }) => [name, unit ? `${name} (${unit})` : name]);
  setOptions(byId("drift-of"), [...new Map(measures)]);
  drawDrift();
  await showChosen();
}

byId("calibration").onchange = reporting(showChosen);
byId("drift-of").onchange = drawDrift;
