// Connects to the daemon, and hands what it says to the cards.

import { adoptToken, follow, get, Unauthorised } from "./api.js";
import { loadCalibrations } from "./calibrations.js";
import { loadNominalTiles, showFrame } from "./camera.js";
import { baseName, byId, clockTime, counted, element, reporting, rounded, setBadge, setNotice } from "./dom.js";
import { jobs, showActivity, showJobs } from "./queue.js";
import { showReports } from "./reports.js";

const LOG_LINES = 300;
const RETRY_MS = 2000;
const REFRESH_MS = 300;

function showDevices({ state, call, call_s, error, display, camera, ...counts }) {
  const size = ({ width_px, height_px }) => `${width_px}×${height_px}`;
  const facts = {
    Display: display
      ? `${display.name}, ${size(display)} at ${rounded(display.refresh_hz)} Hz, ${display.blank ? "blank" : "lit"}`
      : "–",
    Camera: camera ? `${camera.model}, ${size(camera)}, ${camera.bit_depth} bit, ${rounded(camera.gain_db)} dB` : "–",
    Frames: `${counted(counts.frames)} read, ${counted(counts.incomplete_frames)} incomplete, `
      + `${counts.reconnections} reconnections`,
  };
  byId("devices").replaceChildren(
    ...Object.entries(facts).flatMap(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]));
  setBadge(byId("device-state"), state);
  setNotice(byId("device-trouble"), state === "stalled" ? `No answer to ${call} for ${Math.round(call_s)} s.` : error);
}

function showStatus(status) {
  document.title = `${baseName(status.rig)} · metarig`;
  Object.assign(byId("rig-name"), { textContent: baseName(status.rig), title: status.rig });
  byId("simulated").hidden = !status.simulated;
  byId("disk").textContent = `${rounded(status.disk_free_mb / 1000)} GB free`;
  showDevices(status.devices);
  showActivity(status);
}

function showLogLine({ time, level, message }) {
  const log = byId("log");
  const atEnd = log.scrollTop + log.clientHeight >= log.scrollHeight - 4;
  log.append(element("li", { className: level }, element("time", {}, clockTime(time)), message));
  if (log.childElementCount > LOG_LINES) log.firstElementChild.remove();
  if (atEnd) log.scrollTop = log.scrollHeight;
}

const refreshResults = () => Promise.all([loadCalibrations(), loadNominalTiles(), showReports(jobs)]);
let refreshTimer;

function showChangedJob(job) {
  showJobs([job]);
  clearTimeout(refreshTimer);
  refreshTimer = setTimeout(reporting(refreshResults), REFRESH_MS);
}

async function watch() {
  showStatus(await get("/status"));
  byId("sign-in").hidden = true;
  document.querySelector("main").hidden = false;
  setBadge(byId("connection"), "live");
  showJobs((await get("/jobs")).jobs);
  await refreshResults();
  byId("log").replaceChildren();
  await follow({ status: showStatus, job: showChangedJob, log: showLogLine, frame: showFrame });
}

async function connect() {
  const failure = await watch().catch((error) => error);
  setBadge(byId("connection"), "offline");
  if (failure instanceof Unauthorised) {
    document.querySelector("main").hidden = true;
    byId("sign-in").hidden = false;
  } else {
    setTimeout(connect, RETRY_MS);
  }
}

const adoptLinkedToken = () => adoptToken(new URLSearchParams(location.hash.slice(1)).get("token"));

for (const close of document.querySelectorAll("dialog .close")) {
  close.onclick = () => close.closest("dialog").close();
}
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  adoptToken(event.target.elements.token.value);
  connect();
};
// Opening the link in a tab that shows the page already does not load it again.
window.onhashchange = () => {
  adoptLinkedToken();
  location.reload();
};
adoptLinkedToken();
connect();
