// Talking to the daemon.

const FRAME_PATIENCE_MS = 20000;

export class Unauthorised extends Error {}

// The token stays in this tab, and leaves the address bar and the history. It is made of letters
// and digits, so a pasted link or quotation marks around it can be dropped.
export function adoptToken(text) {
  const token = text.split("token=").at(-1).replace(/[^A-Za-z0-9]/g, "");
  if (text) sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname);
}

export const hasToken = () => sessionStorage.getItem("token") !== null;

export async function call(route, options = {}) {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token")}` };
  const response = await fetch(`api/v1${route}`, { ...options, headers }).catch(() => {
    throw new Error("The daemon does not answer.");
  });
  if (response.status === 401) throw new Unauthorised("This daemon does not accept that token.");
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const get = async (route, options) => (await call(route, options)).json();
export const post = (route, body) => call(route, { method: "POST", body: JSON.stringify(body) });
export const submit = async (request) => (await post("/jobs", request)).json();
export const storedFile = (name) => call(`/files/${name.split("/").map(encodeURIComponent).join("/")}`);

// A frame of the live view in full: its 16-bit PGM file, and the values in that.
export async function rawFrame(number) {
  const response = await call(`/frame?number=${number}`, { signal: AbortSignal.timeout(FRAME_PATIENCE_MS) });
  const bytes = new Uint8Array(await response.arrayBuffer());
  const text = String.fromCharCode(...bytes.subarray(0, 32));
  const [header, width, height] = /^P5\n(\d+) (\d+)\n65535\n/.exec(text);
  const values = new Uint16Array(width * height);
  for (let i = 0, at = header.length; i < values.length; i++, at += 2) {
    values[i] = (bytes[at] << 8) | bytes[at + 1];
  }
  return { bytes, values, width: Number(width), height: Number(height) };
}
