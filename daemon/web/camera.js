// The camera card's picture: the frame, its figures, and whether it is live.

import { rawFrame } from "./api.js";
import { byId, counted, download, duration, element, reporting, rounded, setBadge, setNotice, toast } from "./dom.js";
import { Viewer } from "./viewer.js";

const CLIPPED_COLOUR = [255, 60, 60, 255];
const SMALLEST_STRETCH_DN = 64;
const LATE_AFTER_S = 3; // beyond two exposures

let frame = null; // the event on the screen, with its `reduced` and perhaps its `exact` values
let daemonSilent = false;

export const viewer = new Viewer(byId("view"), {
  onZoom: async () => {
    byId("zoom-fit").textContent = `${viewer.zoom.toFixed(1)}×`;
    await loadExact(frame);
    paint();
  },
  onPoint: async () => {
    await loadExact(frame);
    showPointer();
  },
});

// The whole frame is large, so it is fetched only while it is looked at closely.
async function loadExact(wanted) {
  if (!wanted || (viewer.zoom === 1 && !viewer.pointedAt)) return;
  wanted.loading ??= rawFrame(wanted.number).catch(() => null);
  wanted.exact = await wanted.loading;
}

function showPointer() {
  const at = frame && viewer.pointedAt;
  const value = at && frame.exact ? `: ${frame.exact.values[at.row * frame.width_px + at.column]} DN` : "";
  byId("pointer").textContent = at ? `${at.column}, ${at.row}${value}` : "";
}

// The preview's codes go with the square root of the value.
async function previewPixels({ preview, full_scale_dn }) {
  const image = element("img", { src: preview });
  await image.decode();
  const { width, height } = image;
  const pen = element("canvas", { width, height }).getContext("2d", { willReadFrequently: true });
  pen.drawImage(image, 0, 0);
  const { data } = pen.getImageData(0, 0, width, height);
  const values = new Uint16Array(width * height);
  for (let i = 0; i < values.length; i++) values[i] = (data[4 * i] / 255) ** 2 * full_scale_dn;
  return { values, width, height };
}

function paint() {
  if (!frame) return;
  const stretched = byId("stretch").checked;
  const black = stretched ? frame.median_dn : 0;
  const white = stretched ? Math.max(frame.peak_dn, black + SMALLEST_STRETCH_DN) : frame.full_scale_dn;
  const colours = new Uint8ClampedArray(4 << 16);
  for (let value = 0; value <= frame.full_scale_dn; value++) {
    const grey = 255 * (Math.max(0, value - black) / (white - black)) ** (stretched ? 0.7 : 1);
    const clipped = byId("clipping").checked && value >= frame.clip_dn;
    colours.set(clipped ? CLIPPED_COLOUR : [grey, grey, grey, 255], 4 * value);
  }
  const { values, width, height } = (viewer.zoom > 1 && frame.exact) || frame.reduced;
  const image = new ImageData(width, height);
  const [from, to] = [new Uint32Array(colours.buffer), new Uint32Array(image.data.buffer)];
  for (let i = 0; i < values.length; i++) to[i] = from[values[i]];
  const picture = element("canvas", { width, height });
  picture.getContext("2d").putImageData(image, 0, 0);
  viewer.show(picture, { width: frame.width_px, height: frame.height_px });
}

function drawHistogram({ histogram, clip_dn, full_scale_dn }) {
  const { width, height } = byId("histogram");
  const pen = byId("histogram").getContext("2d");
  const tallest = Math.log1p(Math.max(...histogram));
  const step = width / histogram.length;
  pen.clearRect(0, 0, width, height);
  histogram.forEach((count, bin) => {
    pen.fillStyle = (bin + 1) / histogram.length > clip_dn / full_scale_dn ? "#ff6b6b" : "#5aa9ff";
    pen.fillRect(bin * step, height, step, (-0.92 * height * Math.log1p(count)) / tallest);
  });
}

export async function showFrame(event) {
  event.reduced = await previewPixels(event);
  await loadExact(event);
  frame = event;
  byId("sharpness").textContent = event.sharpness > 0 ? event.sharpness.toFixed(1) : "–";
  byId("peak").textContent = `${counted(event.peak_dn)} DN`;
  byId("clipped").textContent = `${counted(event.clipped_px)} px`;
  byId("clipped").classList.toggle("alarm", event.clipped_px > 0);
  byId("exposure").textContent = `${rounded(event.exposure_ms)} ms`;
  byId("meters").title = `${counted(event.hot_px)} hot pixels are left out`;
  drawHistogram(event);
  paint();
  showPointer();
}

// Empty while the frame on the screen is as new as the camera can make it.
function whyStopped({ devices, view, job }, age, silent) {
  if (silent) return "The daemon does not answer.";
  if (devices.error) return devices.error;
  if (devices.state === "stalled") return "A device does not answer.";
  if (view.held_s === 0 && !job) return "The display is kept blank, to spare the panel. Press Show to light it.";
  const exposure_s = Math.max(frame?.exposure_ms ?? 0, devices.camera?.exposure_ms ?? 0) / 1000;
  if (frame && age < LATE_AFTER_S + 2 * exposure_s) return "";
  return job ? `Job ${job.id} has the rig, and is taking no frames now.` : "The next frame has not come yet.";
}

// `status` was true `since_s` ago. Both times are the daemon's, so this machine's clock may be wrong.
export function showLiveness(status, since_s, silent) {
  const age = frame ? Math.max(0, status.view.time_s + since_s - frame.time_s) : null;
  daemonSilent = silent;
  const reason = whyStopped(status, age, silent);
  setBadge(byId("view-state"), reason ? "stopped" : "live");
  byId("live").classList.toggle("stopped", Boolean(reason));
  byId("frame-age").textContent = frame ? `${duration(age)} old` : "";
  const shown = frame ? `This frame is ${duration(age)} old.` : "There is no frame yet.";
  setNotice(byId("view-notice"), reason && `${shown}\n${reason}`);
  byId("save-frame").disabled = !frame;
}

async function saveFrame() {
  const { number, time_s, exposure_ms, exact, preview } = frame;
  const raw = exact ?? (daemonSilent ? null : await rawFrame(number).catch(() => null));
  const time = new Date(1000 * time_s).toISOString().replace(/[-:]|\.\d+/g, "");
  const name = `frame-${time}-${number}-${rounded(exposure_ms)}ms`;
  if (raw) return download(new Blob([raw.bytes]), `${name}.pgm`);
  element("a", { href: preview, download: `${name}-preview.png` }).click();
  return toast("The daemon cannot give this frame's raw values now, so its 8-bit preview was saved.");
}

byId("stretch").onchange = byId("clipping").onchange = paint;
byId("zoom-in").onclick = () => viewer.zoomBy(1.5);
byId("zoom-out").onclick = () => viewer.zoomBy(1 / 1.5);
byId("zoom-fit").onclick = () => viewer.zoomBy(0);
byId("save-frame").onclick = reporting(saveFrame);
