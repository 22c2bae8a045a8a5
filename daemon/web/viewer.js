// A frame on a canvas, with zoom by wheel, panning by drag, and the tiles drawn over it.

const MAX_ZOOM = 64;
const TILE_COLOURS = { positive: "#4cd492", negative: "#5aa9ff", pilot: "#f2bd55" };
const NARROWEST_LABELLED_TILE = 30;

export class Viewer {
  zoom = 1;
  tiles = [];
  #pointer = null; // its place, while it is over the canvas
  #centre = { x: 0.5, y: 0.5 }; // as shares of the frame
  #picture = null; // a canvas, perhaps smaller than the frame
  #size = { width: 1, height: 1 }; // of the frame

  constructor(canvas, { onZoom, onPoint }) {
    this.canvas = canvas;
    this.onZoom = onZoom;
    new ResizeObserver(() => this.draw()).observe(canvas);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.25 : 0.8, event);
    }, { passive: false });
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => {
      if (event.buttons) this.#pan(event.movementX, event.movementY);
      this.#pointer = { offsetX: event.offsetX, offsetY: event.offsetY };
      onPoint();
    };
    canvas.onpointerleave = () => {
      this.#pointer = null;
      onPoint();
    };
  }

  // The pixel of the frame that lies under the pointer, if any does.
  get pointedAt() {
    if (!this.#pointer || !this.#picture) return null;
    const { x, y } = this.#frameFromCanvas(this.#pointer);
    const inside = x >= 0 && y >= 0 && x < this.#size.width && y < this.#size.height;
    return inside ? { column: Math.floor(x), row: Math.floor(y) } : null;
  }

  show(picture, size) {
    this.#picture = picture;
    this.#size = size;
    this.draw();
  }

  // The point under the pointer, or else the middle, stays where it is.
  zoomBy(factor, pointer) {
    const before = pointer && this.#frameFromCanvas(pointer);
    this.zoom = Math.min(MAX_ZOOM, Math.max(1, this.zoom * factor));
    const after = pointer && this.#frameFromCanvas(pointer);
    const { scale } = this.#placement();
    this.#pan(pointer ? (after.x - before.x) * scale : 0, pointer ? (after.y - before.y) * scale : 0);
    this.onZoom();
  }

  draw() {
    const { canvas } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    if (!this.#picture) return;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const { scale, left, top } = this.#placement();
    const [width, height] = [this.#size.width * scale, this.#size.height * scale];
    pen.imageSmoothingEnabled = width < 2 * this.#picture.width;
    pen.drawImage(this.#picture, left, top, width, height);
    pen.strokeStyle = "#2a3442";
    pen.strokeRect(left, top, width, height);
    pen.font = "10px system-ui, sans-serif";
    for (const tile of this.tiles) {
      const x = left + (tile.column_px + 0.5 - tile.width_px / 2) * scale;
      const y = top + (tile.row_px + 0.5 - tile.height_px / 2) * scale;
      pen.strokeStyle = pen.fillStyle = TILE_COLOURS[tile.role];
      pen.strokeRect(x, y, tile.width_px * scale, tile.height_px * scale);
      if (tile.width_px * scale > NARROWEST_LABELLED_TILE) pen.fillText(tile.label, x + 3, y + 11);
    }
  }

  #placement() {
    const { clientWidth, clientHeight } = this.canvas;
    const { width, height } = this.#size;
    const scale = this.zoom * Math.min(clientWidth / width, clientHeight / height);
    return {
      scale,
      left: clientWidth / 2 - this.#centre.x * width * scale,
      top: clientHeight / 2 - this.#centre.y * height * scale,
    };
  }

  #frameFromCanvas({ offsetX, offsetY }) {
    const { scale, left, top } = this.#placement();
    return { x: (offsetX - left) / scale, y: (offsetY - top) / scale };
  }

  #pan(right, down) {
    const { scale } = this.#placement();
    const margin = 0.5 / this.zoom;
    const within = (share) => Math.min(1 - margin, Math.max(margin, share));
    this.#centre = {
      x: within(this.#centre.x - right / scale / this.#size.width),
      y: within(this.#centre.y - down / scale / this.#size.height),
    };
    this.draw();
  }
}
