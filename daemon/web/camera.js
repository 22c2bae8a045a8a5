// The camera card: the live view, its figures, and the controls for aligning by hand.

import { get, rawFrame, submit } from "./api.js";
import { byId, counted, element, reporting, rounded } from "./dom.js";
import { Viewer } from "./viewer.js";

const CLIPPED_COLOUR = [255, 60, 60, 255];
const SMALLEST_STRETCH_DN = 64;

let frame = null; // the latest event
let pixels = null; // its values: reduced, or in full while zoomed in
const tiles = { nominal: [], measured: [] };

const viewer = new Viewer(byId("view"), {
  onZoom: reporting(async () => {
    byId("zoom-fit").textContent = `${viewer.zoom.toFixed(1)}×`;
    if (frame && viewer.zoom > 1 && !pixels.exact) await showFrame(frame);
  }),
  onPoint: ({ x, y }) => {
    const [column, row] = [Math.floor(x), Math.floor(y)];
    const inside = frame && x >= 0 && y >= 0 && x < frame.width_px && y < frame.height_px;
    const value = inside && pixels.exact ? `: ${pixels.values[row * pixels.width + column]} DN` : "";
    byId("pointer").textContent = inside ? `${column}, ${row}${value}` : "";
  },
});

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
  if (!pixels) return;
  const stretched = byId("stretch").checked;
  const black = stretched ? frame.median_dn : 0;
  const white = stretched ? Math.max(frame.peak_dn, black + SMALLEST_STRETCH_DN) : frame.full_scale_dn;
  const colours = new Uint8ClampedArray(4 << 16);
  for (let value = 0; value <= frame.full_scale_dn; value++) {
    const grey = 255 * (Math.max(0, value - black) / (white - black)) ** (stretched ? 0.7 : 1);
    const clipped = byId("clipping").checked && value >= frame.clip_dn;
    colours.set(clipped ? CLIPPED_COLOUR : [grey, grey, grey, 255], 4 * value);
  }
  const { values, width, height } = pixels;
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
  pixels = viewer.zoom > 1 ? { ...(await rawFrame()), exact: true } : await previewPixels(event);
  frame = event;
  byId("no-frame").hidden = true;
  byId("sharpness").textContent = event.sharpness > 0 ? event.sharpness.toFixed(1) : "–";
  byId("peak").textContent = `${counted(event.peak_dn)} DN`;
  byId("clipped").textContent = `${counted(event.clipped_px)} px`;
  byId("clipped").classList.toggle("alarm", event.clipped_px > 0);
  byId("exposure").textContent = `${rounded(event.exposure_ms)} ms`;
  drawHistogram(event);
  paint();
}

function drawTiles() {
  const choice = byId("tiles");
  choice.options[0].disabled = tiles.measured.length === 0;
  if (choice.selectedOptions[0].disabled) choice.value = "nominal";
  viewer.tiles = tiles[choice.value] ?? [];
  viewer.draw();
}

export function setMeasuredTiles(measured) {
  if (tiles.measured.length === 0 && byId("tiles").value !== "off") byId("tiles").value = "measured";
  tiles.measured = measured;
  drawTiles();
}

export async function loadNominalTiles() {
  tiles.nominal = (await get("/tiles")).tiles;
  drawTiles();
}

function submitOn(form, request) {
  form.onsubmit = reporting((event) => {
    event.preventDefault();
    return submit(request(form.elements));
  });
}

byId("tiles").onchange = drawTiles;
byId("stretch").onchange = byId("clipping").onchange = paint;
byId("zoom-in").onclick = () => viewer.zoomBy(1.5);
byId("zoom-out").onclick = () => viewer.zoomBy(1 / 1.5);
byId("zoom-fit").onclick = () => viewer.zoomBy(0);
byId("grab").onclick = reporting(() => submit({ kind: "grab" }));
submitOn(byId("show"), ({ pattern, colour, level }) => ({
  kind: "show", pattern: pattern.value, colour: colour.value, level: level.valueAsNumber,
}));
submitOn(byId("expose"), ({ exposure_ms }) => ({
  kind: "exposure", exposure_ms: exposure_ms.valueAsNumber,
}));
