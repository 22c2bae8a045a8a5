// Talking to the daemon.

export class Unauthorised extends Error {}

// The token stays in this tab, and leaves the address bar and the history.
export function adoptToken(token) {
  if (token) sessionStorage.setItem("token", token.trim());
  history.replaceState(null, "", location.pathname);
}

export async function call(route, options = {}) {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token")}` };
  const response = await fetch(`api/v1${route}`, { ...options, headers });
  if (response.status === 401) throw new Unauthorised("The token is not accepted.");
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const get = async (route) => (await call(route)).json();
export const post = (route, body) => call(route, { method: "POST", body: JSON.stringify(body) });
export const submit = (request) => post("/jobs", request);
export const storedFile = (name) => call(`/files/${name.split("/").map(encodeURIComponent).join("/")}`);

// Calls handlers[topic](data) for each event, until the stream ends. EventSource cannot send the
// token in a header, so the stream is read by hand.
export async function follow(handlers) {
  const reader = (await call("/events")).body.pipeThrough(new TextDecoderStream()).getReader();
  try {
    let pending = "";
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      const events = (pending + piece.value).split("\n\n");
      pending = events.pop();
      for (const event of events) {
        const [, topic, data] = /^event: (\w+)\ndata: (.*)$/s.exec(event) ?? [];
        await handlers[topic]?.(JSON.parse(data));
      }
    }
  } finally {
    await reader.cancel();
  }
}

// The latest frame in full, from a 16-bit PGM file.
export async function rawFrame() {
  const bytes = new Uint8Array(await (await call("/frame")).arrayBuffer());
  const text = String.fromCharCode(...bytes.subarray(0, 32));
  const [header, width, height] = /^P5\n(\d+) (\d+)\n65535\n/.exec(text);
  const values = new Uint16Array(width * height);
  for (let i = 0, at = header.length; i < values.length; i++, at += 2) {
    values[i] = (bytes[at] << 8) | bytes[at + 1];
  }
  return { values, width: Number(width), height: Number(height) };
}
