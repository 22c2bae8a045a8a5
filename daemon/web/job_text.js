// What the page says of a job.

import { baseName, counted } from "./dom.js";

export const BY_HAND = ["show", "exposure", "grab", "move"];
export const isByHand = ({ kind }) => BY_HAND.includes(kind);

export function progressText({ stage, done, total }) {
  return (stage || "starting") + (total > 0 ? `: ${counted(done)} of ${counted(total)}` : "");
}

function accuracy({ top1_percent: top1, count, simulated }) {
  const percent = (value) => `${value.toFixed(2)} %`;
  const label = simulated ? " (simulated)" : "";
  if (typeof top1 === "number") return `Top-1 ${percent(top1)} of ${counted(count)} images${label}`;
  const digital = "digital_control" in top1
    ? `${percent(top1.digital_control)} for the digital control` : `${percent(top1.digital)} digitally`;
  return `Top-1 ${percent(top1.rig_finetuned)} through the rig${label}, and ${digital}`;
}

function recalibrations(result) {
  const count = (result.recalibrated ?? result.recalibrations)?.length;
  return count ? `. Calibrated again ${count === 1 ? "once" : `${count} times`}` : "";
}

function verdicts({ verdicts: counts = {} }) {
  const found = ["pass", "warn", "fail"].filter((verdict) => counts[verdict] > 0);
  return found.length > 0 ? `; verdicts: ${found.map((verdict) => `${counts[verdict]} ${verdict}`).join(", ")}` : "";
}

const best = ({ best: point }) => (point ? `; the best is point ${point.point}` : "");

export function outcome({ state, message, result }) {
  const stopped = result?.stopped_at && state !== "running" ? `Stopped at ${progressText(result.stopped_at)}` : "";
  if (message || state !== "succeeded") return [stopped, message].filter(Boolean).join(". ");
  if ("top1_percent" in result) return accuracy(result) + recalibrations(result);
  if ("holds" in result) return result.holds ? "The calibration holds" : "The calibration has expired";
  if ("samples" in result) return `${counted(result.samples)} samples, ${result.retakes} retakes${recalibrations(result)}`;
  if ("verdict" in result) return `${counted(result.frames)} frames, verdict: ${result.verdict}`;
  if ("points" in result) return `${result.finished} points, ${result.failed} failed${verdicts(result)}${best(result)}`;
  if ("position_um" in result) return `Best focus at ${result.position_um.toFixed(1)} ± ${result.position_um_sigma.toFixed(1)} µm`;
  if ("kernel_error" in result) return `Kernel error ${(100 * result.kernel_error).toFixed(2)} %`;
  return "";
}

// [key, text] for each setting, with the output last.
export function settingsOf({ kind, request }) {
  const { out, ...given } = { ...(kind === "capture" && { count: "all images" }), ...request };
  return Object.entries({ ...given, out })
    .filter(([key, value]) => !["kind", "name", "measure"].includes(key) && String(value ?? ""))
    .map(([key, value]) => [key, Array.isArray(value) ? value.join(", ") : String(value)]);
}

export const briefSettings = (job) => settingsOf(job)
  .map(([key, text]) => `${key} ${text.startsWith("/") ? baseName(text) : text}`).join(" · ");
