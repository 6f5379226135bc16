// Draws the frame and what lies over it. Places are in pixels of the picture as stored; only `matrix` turns them.
"use strict";

const MOST_ZOOM = 64;
const [TRANSPOSED, ROW_STEP, COLUMN_STEP] = report.turn;
const [COLUMNS, ROWS] = TRANSPOSED ? report.size.toReversed() : report.size; // as stored
const PLACE_COLOURS = { mended: colours.kept, protected: style("protected"), suspect: style("suspect") };

class Viewer {
  mode = "after"; // or "before" or "wipe"
  overlay = false;
  canvas = byId("screen");
  #camera = null; // { x, y, zoom } in the upright picture, or null for the whole frame
  #wipe = 0.5;
  #scene = { shown: null };
  #scratch = element("canvas");

  constructor() {
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    const wiper = byId("wiper");
    wiper.addEventListener("pointerdown", ({ pointerId }) => wiper.setPointerCapture(pointerId));
    wiper.addEventListener("pointermove", ({ pointerId, clientX }) => {
      if (!wiper.hasPointerCapture(pointerId)) return;
      const { left, width } = this.canvas.getBoundingClientRect();
      this.#wipe = clamp((clientX - left) / width, 0.01, 0.99);
      this.draw();
    });
  }

  get layers() {
    return [...(this.mode === "wipe" ? ["before", "after"] : [this.mode]), ...(this.overlay ? ["faint", "repairs", "suspects"] : [])];
  }

  /** CSS pixels to one of the picture's rows. */
  get zoom() {
    return this.#view.zoom;
  }

  /** From the stored picture to CSS pixels. */
  get matrix() {
    const { x, y, zoom } = this.#view;
    const centred = new DOMMatrix().translate(this.canvas.clientWidth / 2, this.canvas.clientHeight / 2);
    return centred.scale(zoom * report.aspect, zoom).translate(-x, -y).multiply(Viewer.#upright);
  }

  pointAt({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return this.matrix.inverse().transformPoint({ x: clientX - left, y: clientY - top });
  }

  /** Zoom about a point, given in CSS pixels from the centre. */
  zoomBy(factor, [right, down] = [0, 0]) {
    const { x, y, zoom } = this.#view;
    const next = clamp(zoom * factor, Math.min(this.#whole.zoom, 1 / devicePixelRatio), MOST_ZOOM);
    const shift = 1 / zoom - 1 / next;
    this.#look({ x: x + (right * shift) / report.aspect, y: y + down * shift, zoom: next });
  }

  panBy(right, down) {
    const { x, y, zoom } = this.#view;
    if (this.#camera) this.#look({ x: x - right / (zoom * report.aspect), y: y - down / zoom, zoom });
  }

  fit() {
    this.#look(this.#camera ? null : { ...this.#whole, zoom: 1 / devicePixelRatio });
  }

  /** Bring a box to the middle, at the same zoom. */
  centreOn({ left, top, width, height }) {
    const { x, y } = Viewer.#upright.transformPoint({ x: left + width / 2, y: top + height / 2 });
    if (this.#camera) this.#look({ ...this.#camera, x, y });
  }

  /** `scene` has `shown`, and perhaps `regions`, `rejected`, a `selected` box and the tool's `sketch`. */
  draw(changes = {}) {
    const scene = Object.assign(this.#scene, changes);
    const { context, width } = blank(this.canvas);
    const { before, after, faint, repairs, suspects } = scene.shown?.layers ?? {};
    const isWiping = this.mode === "wipe" && before && after;
    const first = isWiping || this.mode === "before" ? (before ?? after) : (after ?? before);
    for (const mode of ["before", "after", "wipe"]) press(mode, mode === this.mode);
    press("overlay", this.overlay);
    byId("zoom").textContent = `${Math.round(this.zoom * devicePixelRatio * 100)}%`;
    byId("left-label").textContent = first ? (first === before ? "Before" : "After") : "";
    byId("right-label").textContent = isWiping ? "After" : "";
    byId("wiper").hidden = !isWiping;
    byId("wiper").style.left = `${this.#wipe * width}px`;
    if (!first || !width) return;

    this.#picture(context, first);
    if (isWiping) this.#picture(context, after, this.#wipe * width);
    if (this.overlay) {
      if (faint) this.#stencil(context, faint, colours.mask, { isOutlined: false });
      if (repairs) this.#stencil(context, repairs, colours.mask);
      if (suspects) this.#stencil(context, suspects, PLACE_COLOURS.suspect);
      for (const box of scene.rejected ?? []) this.outline(context, box, colours.rejected, [3, 3]);
    }
    for (const { box, purpose, painting, isGhost, isFollowed } of scene.regions ?? []) {
      if (!this.overlay && !isFollowed) continue;
      if (painting && (purpose === "protected" || isFollowed)) this.#painting(context, painting, box, PLACE_COLOURS[purpose]);
      this.outline(context, box, PLACE_COLOURS[purpose], isGhost ? [5, 4] : []);
    }
    if (scene.selected) {
      const { left, top, right, bottom } = this.#onScreen(scene.selected);
      drawBrackets(context, left - 8, top - 8, right + 8, bottom + 8);
    }
    scene.sketch?.(context);
  }

  outline(context, box, colour, dashes = []) {
    const { left, top, width, height } = this.#onScreen(box);
    context.save();
    context.setLineDash(dashes);
    for (const [strokeStyle, lineWidth] of [["#0008", 3], [colour, 1]]) {
      Object.assign(context, { strokeStyle, lineWidth }).strokeRect(left - 0.5, top - 0.5, width + 1, height + 1);
    }
    context.restore();
  }

  /** Call `draw` with the context set to the stored picture's pixels. */
  inPicture(context, draw) {
    context.save();
    context.setTransform(context.getTransform().multiply(this.matrix));
    draw();
    context.restore();
  }

  static get #upright() {
    const [across, down] = report.size;
    const mirrored = new DOMMatrix([COLUMN_STEP, 0, 0, ROW_STEP, COLUMN_STEP < 0 ? across : 0, ROW_STEP < 0 ? down : 0]);
    return TRANSPOSED ? mirrored.multiply(new DOMMatrix([0, 1, 1, 0, 0, 0])) : mirrored;
  }

  get #whole() {
    const [across, down] = report.size;
    const zoom = Math.min(this.canvas.clientWidth / (across * report.aspect), this.canvas.clientHeight / down) || 1;
    return { x: across / 2, y: down / 2, zoom };
  }

  /** The camera, moved so that it shows as little as it can beyond the picture. */
  get #view() {
    const { x, y, zoom } = this.#camera ?? this.#whole;
    const { clientWidth: width, clientHeight: height } = this.canvas;
    return { x: heldWithin(x, width / (zoom * report.aspect), report.size[0]), y: heldWithin(y, height / zoom, report.size[1]), zoom };
  }

  #look(camera) {
    this.#camera = camera;
    this.draw();
  }

  #onScreen({ left, top, width, height }) {
    const corners = [{ x: left, y: top }, { x: left + width, y: top + height }];
    const [one, other] = corners.map((corner) => this.matrix.transformPoint(corner));
    return new DOMRect(Math.min(one.x, other.x), Math.min(one.y, other.y), Math.abs(other.x - one.x), Math.abs(other.y - one.y));
  }

  #picture(context, bitmap, from = 0) {
    context.save();
    context.beginPath();
    context.rect(from, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    context.clip();
    context.imageSmoothingEnabled = this.zoom * devicePixelRatio < 2; // enlarged pixels stay square, as they are
    context.imageSmoothingQuality = bitmap.width > 2 * COLUMNS * this.zoom * devicePixelRatio ? "medium" : "low";
    this.inPicture(context, () => context.drawImage(bitmap, 0, 0, COLUMNS, ROWS));
    context.restore();
  }

  /** Tint a mask's pixels lightly, so that they still show, and perhaps draw a line just outside them. */
  #stencil(context, bitmap, colour, { isOutlined = true } = {}) {
    const layer = Object.assign(this.#scratch, { width: this.canvas.width, height: this.canvas.height }).getContext("2d");
    const stamp = (x, y) => {
      layer.setTransform(context.getTransform().translate(x, y));
      this.#picture(layer, bitmap);
    };
    for (const [x, y] of isOutlined ? [[-1, 0], [1, 0], [0, -1], [0, 1]] : [[0, 0]]) stamp(x, y);
    Object.assign(layer, { globalCompositeOperation: "destination-out", globalAlpha: isOutlined ? 0.8 : 0.87 });
    stamp(0, 0);
    Object.assign(layer, { globalCompositeOperation: "source-in", globalAlpha: 1, fillStyle: colour });
    layer.fillRect(0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    context.drawImage(layer.canvas, 0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
  }

  #painting(context, { width, height, runs }, box, colour) {
    const path = new Path2D();
    let at = 0;
    runs.forEach((length, place) => {
      for (let from = at; place % 2 && from < at + length; from += width - (from % width)) {
        path.rect(from % width, Math.floor(from / width), Math.min(width - (from % width), at + length - from), 1);
      }
      at += length;
    });
    this.inPicture(context, () => {
      context.transform(box.width / width, 0, 0, box.height / height, box.left, box.top);
      Object.assign(context, { fillStyle: colour, globalAlpha: 0.3 }).fill(path);
    });
  }
}
