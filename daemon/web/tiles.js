// Which outlines of the tiles are drawn over the frame.

import { get } from "./api.js";
import { viewer } from "./camera.js";
import { byId, setNotice } from "./dom.js";

const FRAMING = ["binning", "left_px", "top_px", "width_px", "height_px"];

let nominal = [];
let measured = { calibration: null, tiles: [] };
let rig = { camera: null, mask_id: null }; // as it is now
let wanted = "measured"; // by the user, whether or not it can be drawn

const framingOf = (camera) => FRAMING.map((key) => camera?.[key]).join();
const spoken = (camera) => `${camera.width_px}×${camera.height_px} px at binning ${camera.binning}`
  + `, from column ${camera.left_px} and row ${camera.top_px}`;

// Why the calibration's tiles would lie in the wrong places, if they would.
function misfit({ camera, mask_id }) {
  if (!camera) return "its file has gone, and with it the camera's settings";
  if (rig.camera && framingOf(camera) !== framingOf(rig.camera)) {
    return `it was made with ${spoken(camera)}, and the camera now gives ${spoken(rig.camera)}`;
  }
  return rig.mask_id && rig.mask_id !== mask_id ? "it is of another mask" : "";
}

function drawTiles() {
  const { calibration, tiles } = measured;
  const reason = tiles.length > 0 && misfit(calibration);
  const choice = byId("tiles");
  choice.options[0].disabled = tiles.length === 0 || Boolean(reason) || !rig.camera;
  choice.value = wanted === "measured" && choice.options[0].disabled ? "nominal" : wanted;
  setNotice(byId("tiles-note"), reason && `The calibration of job ${calibration.job} is not drawn: ${reason}.`);
  viewer.tiles = { nominal, measured: tiles, off: [] }[choice.value];
  viewer.draw();
}

export function setMeasuredTiles(calibration, tiles) {
  measured = { calibration, tiles };
  drawTiles();
}

export async function fitTiles({ devices, view }) {
  const camera = devices.camera ?? rig.camera;
  if (view.mask_id === rig.mask_id && framingOf(camera) === framingOf(rig.camera)) return;
  nominal = (await get("/tiles")).tiles;
  rig = { ...view, camera };
  drawTiles();
}

byId("tiles").onchange = () => {
  wanted = byId("tiles").value;
  drawTiles();
};
