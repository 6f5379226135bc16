// What the pointer does on the picture: draw a box, paint, move a region, pan, zoom or click.
"use strict";

const LEAST_BRUSH = 1; // radius in CSS pixels, so that zooming in makes the brush finer
const MOST_BRUSH = 120;

/** The whole pixels that these points span, with `spare` more all round, within the picture. Null if there are none. */
function boxAround(points, spare = 0) {
  const side = (axis, most) => {
    const values = points.map((point) => point[axis]);
    const [least, greatest] = [Math.min(...values) - spare, Math.max(...values) + spare];
    return [clamp(Math.floor(least), 0, most), clamp(Math.ceil(greatest), 0, most)];
  };
  const [[left, right], [top, bottom]] = [side("x", COLUMNS), side("y", ROWS)];
  return right > left && bottom > top ? { left, top, width: right - left, height: bottom - top } : null;
}

function strokeAlong(context, points, radius) {
  context.beginPath();
  for (const { x, y } of [points[0], ...points]) context.lineTo(x, y);
  context.lineTo(points.at(-1).x + 0.01, points.at(-1).y); // a line of no length would not be drawn
  Object.assign(context, { lineWidth: 2 * radius, lineCap: "round", lineJoin: "round" }).stroke();
}

/** A stroke as the decisions file keeps it: the runs of clear and of painted pixels in its box. */
function paintingOf(points, radius, { left, top, width, height }) {
  const context = element("canvas", { width, height }).getContext("2d", { willReadFrequently: true });
  context.translate(-left, -top);
  strokeAlong(context, points, radius);
  const { data } = context.getImageData(0, 0, width, height);
  const runs = [0];
  for (let at = 3; at < data.length; at += 4) {
    if (data[at] >= 64 === (runs.length % 2 === 1)) runs.push(0);
    runs[runs.length - 1]++;
  }
  return { width, height, runs };
}

class Tools {
  tool = "box"; // or "brush" or "hand"
  #brush = 8;
  #drag = null;
  #pointer = null;

  /** `followed()` gives the box of the region that is being keyframed, if there is one. */
  constructor(viewer, { followed, onStart, onDraw, onMove, onClick }) {
    Object.assign(this, { viewer, followed, onStart, onDraw, onMove, onClick });
    const on = (type, listener) => viewer.canvas.addEventListener(type, listener, { passive: false });
    on("pointerdown", (event) => this.#begin(event));
    on("pointermove", (event) => this.#move(event));
    on("pointerup", () => this.#end());
    on("pointercancel", () => this.cancel());
    on("pointerleave", () => this.#hover(null));
    on("contextmenu", (event) => event.preventDefault());
    on("wheel", (event) => {
      event.preventDefault();
      const { clientWidth: width, clientHeight: height } = viewer.canvas;
      viewer.zoomBy(2 ** (-clamp(event.deltaY, -100, 100) / 300), [event.offsetX - width / 2, event.offsetY - height / 2]);
    });
    viewer.draw({ sketch: (context) => this.#sketch(context) });
    this.choose("box");
  }

  choose(tool) {
    this.viewer.canvas.dataset.tool = this.tool = tool;
    for (const each of ["box", "brush", "hand"]) press(each, each === tool);
    this.viewer.draw();
  }

  resizeBrush(factor) {
    this.#brush = clamp(this.#brush * factor, LEAST_BRUSH, MOST_BRUSH);
    this.choose("brush");
  }

  cancel() {
    this.#drag = null;
    this.viewer.draw();
  }

  get #radius() {
    return Math.max(this.#brush / this.viewer.zoom, 0.75);
  }

  #begin(event) {
    document.activeElement.blur();
    this.viewer.canvas.setPointerCapture(event.pointerId);
    const [point, followed] = [this.viewer.pointAt(event), this.followed()];
    const isOnFollowed = followed && holds(followed, point, LEAST_DRAG / this.viewer.zoom);
    const tool = event.button || this.tool === "hand" ? "hand" : isOnFollowed ? "move" : followed ? "box" : this.tool;
    if (tool !== "hand") this.onStart();
    this.#drag = { tool, followed, points: [point], first: event, last: event, moved: false };
    this.viewer.draw();
  }

  #move(event) {
    const [drag, point] = [this.#drag, this.viewer.pointAt(event)];
    if (drag) {
      drag.moved ||= Math.hypot(event.clientX - drag.first.clientX, event.clientY - drag.first.clientY) >= LEAST_DRAG;
      drag.points = drag.tool === "brush" ? [...drag.points, point] : [drag.points[0], point];
      if (drag.tool === "hand") this.viewer.panBy(event.clientX - drag.last.clientX, event.clientY - drag.last.clientY);
      drag.last = event;
    }
    this.#hover(point);
  }

  #hover(point) {
    const isInside = point && holds({ left: 0, top: 0, width: COLUMNS, height: ROWS }, point);
    byId("pointer").textContent = isInside ? `x ${Math.floor(point.x)}, y ${Math.floor(point.y)}` : "";
    this.#pointer = point;
    if (this.#drag || this.tool === "brush") this.viewer.draw();
  }

  #end() {
    const drag = this.#drag;
    if (!drag) return;
    const { tool, points, moved } = drag;
    const box = this.#boxOf(drag);
    this.cancel();
    if (!moved && tool !== "brush") return drag.first.button || this.onClick(points[0]);
    if (!box) return;
    if (drag.followed) this.onMove(box);
    else this.onDraw(box, tool === "brush" ? paintingOf(points, this.#radius, box) : null);
  }

  #boxOf({ tool, points, followed }) {
    if (tool === "hand") return null;
    if (tool !== "move") return boxAround(points, tool === "brush" ? this.#radius : 0);
    const [right, down] = ["x", "y"].map((axis) => Math.round(points.at(-1)[axis] - points[0][axis]));
    const { left, top, width, height } = followed;
    return { left: clamp(left + right, 0, COLUMNS - width), top: clamp(top + down, 0, ROWS - height), width, height };
  }

  #sketch(context) {
    const drag = this.#drag;
    const colour = PLACE_COLOURS[byId("purpose").value];
    const points = drag ? drag.tool === "brush" && drag.points : this.tool === "brush" && this.#pointer && [this.#pointer];
    if (points) {
      this.viewer.inPicture(context, () => {
        strokeAlong(Object.assign(context, { strokeStyle: colour, globalAlpha: 0.45 }), points, this.#radius);
      });
    } else if (drag?.moved && this.#boxOf(drag)) this.viewer.outline(context, this.#boxOf(drag), colour);
  }
}
