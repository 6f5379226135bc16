// Load a repair's pictures, and draw them enlarged.
// A camera is { x, y, zoom }: the pixel at a pane's centre, and screen pixels to one of the picture's.
"use strict";

const MOST_IMAGES_HELD = 150;
const LEAST_IN_VIEW = 56; // pixels of picture across a pane at first, in a frame of up to 720 rows
const images = new Map();

/** One of the report's pictures, or null if it is missing. */
function image(name) {
  const loading =
    images.get(name) ??
    new Promise((resolve) => {
      const made = element("img", { onload: () => resolve(made), onerror: () => resolve(null) });
      made.src = `${document.body.dataset.files}/${name}`;
    });
  images.delete(name);
  images.set(name, loading);
  if (images.size > MOST_IMAGES_HELD) images.delete(images.keys().next().value);
  return loading;
}

async function spritesOf({ id, frame }) {
  const names = [`${id}.png`, `${id}-mask.png`, `${id}.jpg`, `f${frame}.jpg`];
  const [own, mask, around, whole] = await Promise.all(names.map(image));
  return { own, mask, around, whole };
}

/** The camera that shows all of a repair's picture. */
function widestCamera({ size: [columns, rows] }, { width, height }) {
  return { x: columns / 2, y: rows / 2, zoom: Math.min(width / (columns * report.aspect), height / rows) };
}

/** The camera that shows a repair with some surroundings; of a long, thin one, the part that changed most. */
function firstCamera(repair, pane, least = LEAST_IN_VIEW) {
  const [left, top, columns, rows] = repair.box;
  const seen = least * repair.scale * Math.max(Math.min(...report.size) / 720, 1);
  const zoomFor = (across, down) => Math.min(pane.width / (across * report.aspect), pane.height / down);
  const span = (side) => Math.max(seen, Math.min(side * 2, side + seen));
  const thin = Math.min(columns, rows);
  if (Math.max(columns, rows) > Math.max(5 * thin, 2 * seen)) {
    const side = Math.max(2 * seen, span(thin));
    return { x: repair.focus[0] + 0.5, y: repair.focus[1] + 0.5, zoom: zoomFor(side, side) };
  }
  return { x: left + columns / 2, y: top + rows / 2, zoom: zoomFor(span(columns), span(rows)) };
}

/** The camera, moved so that it shows as little as it can beyond the picture. */
function heldInside({ x, y, zoom }, { size: [columns, rows] }, { width, height }) {
  return { x: heldWithin(x, width / (zoom * report.aspect), columns), y: heldWithin(y, height / zoom, rows), zoom };
}

/** A rectangle of a canvas, through which a camera looks at a repair. */
class Pane {
  constructor(context, area, repair, camera) {
    const { x, y, zoom } = heldInside(camera, repair, area);
    Object.assign(this, { context, area, repair, across: zoom * report.aspect, down: zoom });
    this.left = (area.left ?? 0) + area.width / 2 - x * this.across;
    this.top = area.height / 2 - y * this.down;
  }

  get middleOfRepair() {
    const [x, , columns] = this.repair.box;
    return this.left + (x + columns / 2) * this.across;
  }

  /** Draw `side`, "before" or "after", of the frame `step` away, from the pane's column `from` on. */
  picture(sprites, side, step = 0, from = 0) {
    const [columns, rows] = this.repair.size;
    const sheet = step ? sprites.around : sprites.own;
    const place = [step ? report.around.indexOf(step) * columns : 0, side === "after" ? rows : 0];
    if (sheet) this.#clipped(from, () => this.#enlarge(this.context, sheet, place, [0, 0]));
    return this;
  }

  /** Tint the repaired pixels, and draw a line just outside them. */
  mask(sprites) {
    if (!sprites.mask) return;
    const { canvas } = this.context;
    const layer = element("canvas", { width: canvas.width, height: canvas.height }).getContext("2d");
    const stamp = (shift) => this.#enlarge(layer, sprites.mask, [0, 0], shift);
    layer.setTransform(this.context.getTransform());
    for (const x of [-2, 0, 2]) for (const y of [-2, 0, 2]) stamp([x, y]);
    Object.assign(layer, { globalCompositeOperation: "destination-out", globalAlpha: 0.78 });
    stamp([0, 0]);
    Object.assign(layer, { globalCompositeOperation: "source-in", globalAlpha: 1, fillStyle: colours.mask });
    layer.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    this.#clipped(0, () => this.context.drawImage(layer.canvas, 0, 0, canvas.clientWidth, canvas.clientHeight));
  }

  /** Point the repair out, without covering it or its rim. */
  brackets() {
    const [x, y, columns, rows] = this.repair.box;
    const gap = clamp(2 * this.down, 4, 14);
    const [left, right] = [this.left + x * this.across - gap, this.left + (x + columns) * this.across + gap];
    const [top, bottom] = [this.top + y * this.down - gap, this.top + (y + rows) * this.down + gap];
    // The corners of a repair that runs out of the pane are brought into it.
    const [first, last] = [(this.area.left ?? 0) + 2, (this.area.left ?? 0) + this.area.width - 2];
    const box = [Math.max(left, first), Math.max(top, 2), Math.min(right, last), Math.min(bottom, this.area.height - 2)];
    if (box[0] < box[2] && box[1] < box[3]) drawBrackets(this.context, ...box);
  }

  #enlarge(context, sheet, [x, y], [right, down]) {
    const [columns, rows] = this.repair.size;
    context.imageSmoothingEnabled = this.down * devicePixelRatio < 2; // enlarged pixels stay square, as they are
    const size = [columns * this.across, rows * this.down];
    context.drawImage(sheet, x, y, columns, rows, this.left + right, this.top + down, ...size);
  }

  #clipped(from, draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect((this.area.left ?? 0) + from, 0, this.area.width - from, this.area.height);
    this.context.clip();
    draw();
    this.context.restore();
  }
}
