// Connects to the daemon, and hands what it says to the cards.

import { adoptToken, get, hasToken, Unauthorised } from "./api.js";
import { showAxes } from "./axes.js";
import { showCameraSettings, showHandJob } from "./by_hand.js";
import { loadCalibrations } from "./calibrations.js";
import { showFrame, showLiveness } from "./camera.js";
import {
  baseName, byId, clockTime, counted, duration, element, reporting, rounded, setBadge, setNotice,
} from "./dom.js";
import { isByHand } from "./job_text.js";
import "./predict.js";
import { jobs, loadJobs, showActivity, showJobs } from "./queue.js";
import { showReports } from "./reports.js";
import { fitTiles } from "./tiles.js";

const LOG_LINES = 300;
const POLL_MS = 150;
const RETRY_MS = 1000;
const PATIENCE_MS = 30000;
const SILENT_AFTER_S = 3;

let heard = null; // the last `status`, and the time `at` which it was asked for
const failing = new Set(); // of the two polls
let position = null; // in the daemon's events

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
  showAxes(status);
  showActivity(status);
  showCameraSettings(status);
}

function showLogLine({ time, level, message }) {
  const log = byId("log");
  const atEnd = log.scrollTop + log.clientHeight >= log.scrollHeight - 4;
  log.append(element("li", { className: level }, element("time", {}, clockTime(time)), message));
  if (log.childElementCount > LOG_LINES) log.firstElementChild.remove();
  if (atEnd) log.scrollTop = log.scrollHeight;
}

// By the page's own timer, since a frozen daemon says nothing at all.
function showConnection() {
  const since_s = heard ? (performance.now() - heard.at) / 1000 : 0;
  const offline = failing.size > 0;
  const silent = offline || since_s > SILENT_AFTER_S;
  if (heard || offline) setBadge(byId("connection"), silent ? "offline" : "connected");
  if (!heard) return;
  document.querySelector("main").classList.toggle("silent", silent);
  setNotice(byId("silence"), silent && `The daemon has not answered for ${duration(since_s)}, so nothing here is current.`);
  if (silent) setBadge(byId("device-state"), "unknown");
  showLiveness(heard.status, since_s, silent);
}

const refreshResults = reporting(() => Promise.all([loadCalibrations(), showReports(jobs)]));

const ask = (route) => get(route, { signal: AbortSignal.timeout(PATIENCE_MS) });

async function pollStatus() {
  const at = performance.now();
  const status = await ask("/status");
  await fitTiles(status);
  showStatus(status);
  heard = { status, at };
  document.querySelector("main").hidden = false;
}

// The page asks in turns, and holds no stream. A browser has only six connections for all its
// tabs, and frames that queue up in a stream would look live when they are late.
async function pollUpdates() {
  const query = `topics=job,log${document.hidden ? "" : ",frame"}&after=${position ?? ""}`;
  const updates = await ask(`/updates?${query}`);
  const news = (wanted) => updates.events.filter(({ topic }) => topic === wanted).map(({ data }) => data);
  position = updates.position;
  if (updates.missed) {
    byId("log").replaceChildren();
    await loadJobs();
  } else if (news("job").length > 0) {
    showJobs(news("job"));
    news("job").forEach(showHandJob);
  }
  if (updates.missed || !news("job").every(isByHand)) refreshResults();
  else if (news("job").length > 0) reporting(showReports)(jobs);
  news("log").forEach(showLogLine);
  for (const frame of news("frame")) await showFrame(frame);
}

function askForToken(trouble) {
  heard = null;
  document.querySelector("main").hidden = byId("silence").hidden = true;
  byId("sign-in").hidden = false;
  setNotice(byId("sign-in").querySelector(".trouble"), hasToken() && trouble);
}

async function repeat(poll) {
  const failure = await poll().catch((error) => error);
  if (failure) failing.add(poll);
  else failing.delete(poll);
  if (failure) position = null;
  if (failure instanceof Unauthorised) askForToken(failure.message);
  else setTimeout(repeat, failure ? RETRY_MS : POLL_MS, poll);
  showConnection();
}

// Apart, so that a large frame on a slow line does not make the daemon seem silent.
function connect() {
  byId("sign-in").hidden = true;
  [pollStatus, pollUpdates].forEach((poll) => repeat(poll));
}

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
  adoptToken(location.hash);
  location.reload();
};
// A hidden tab has let frames go by.
document.onvisibilitychange = () => {
  if (!document.hidden) position = null;
};
adoptToken(location.hash);
connect();
setInterval(showConnection, 500);
