// Damage over the reel, with its cuts, the pictured repairs, and the range of frames chosen.
"use strict";

const KIND_COLOURS = { dirt: "#6ea8dc", scratch: "#c79be8", painted: "#5fc4b8", mended: "#62c98a", damage: "#e08f6a" };
const kindColour = (kind) => KIND_COLOURS[kind] ?? "#9a9a9a";
const AXIS_HEIGHT = 17; // CSS pixels, as are the next four
const LANE_HEIGHT = 9;
const LEAST_BAR_WIDTH = 2;
const LEAST_TICK_GAP = 130;
const LEAST_DRAG = 4;
const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];

class Timeline {
  /** The frames chosen and the frames in view, each as [first, stop]. */
  range = report.wanted;
  #view = report.wanted;
  #canvas = byId("chart");
  #shown = { listed: [], current: null };
  #dragStart = null;

  /** If it `scrubs`, a drag picks each frame that it passes, and choosing frames takes Shift. */
  constructor(marks, { onRange, onPick, scrubs = false }) {
    Object.assign(this, { marks, onRange, onPick, scrubs });
    const swatch = (kind) => {
      const made = element("i");
      made.style.background = kindColour(kind);
      return made;
    };
    byId("legend").append(
      ...report.kinds.map((kind) => element("span", {}, swatch(kind), kind)),
      element("span", {}, element("i", { className: "cut" }), "cut"),
    );
    byId("measure").addEventListener("change", () => this.draw());
    const typed = (id, end) => (byId(id).value ? Math.round(byId(id).valueAsNumber) : report.frames[end]);
    for (const id of ["from", "to"]) byId(id).addEventListener("change", () => this.choose(typed("from", 0), typed("to", 1)));
    this.#listenToPointer();
    new ResizeObserver(() => this.draw()).observe(this.#canvas);
  }

  get isWhole() {
    return String(this.range) === String(report.frames);
  }

  choose(first, stop) {
    const start = clamp(Math.min(first, stop), report.frames[0], report.frames[1] - 1);
    this.range = [start, clamp(Math.max(first, stop), start + 1, report.frames[1])];
    if (this.range[0] < this.#view[0] || this.range[1] > this.#view[1]) this.#view = report.frames;
    this.onRange();
  }

  zoomToRange() {
    this.#view = this.range;
    this.draw();
  }

  /** For each kind, the "repairs" or "pixels" of these frames. Part of a bin counts in proportion. */
  sums(measure, first, stop) {
    const { step } = report.timeline;
    const [start, end] = report.frames;
    return report.timeline[measure].map((bins) => {
      let sum = 0;
      for (let bin = Math.floor((first - start) / step); start + bin * step < stop; bin++) {
        const [from, to] = [start + bin * step, Math.min(start + (bin + 1) * step, end)];
        sum += (bins[bin] * (Math.min(to, stop) - Math.max(from, first))) / (to - from);
      }
      return sum;
    });
  }

  /** How many repairs the ledger has in these frames, and whether that is exact. */
  total([first, stop] = this.range) {
    const onEdge = (frame) => frame === report.frames[1] || (frame - report.frames[0]) % report.timeline.step === 0;
    const count = Math.round(this.sums("repairs", first, stop).reduce((sum, more) => sum + more, 0));
    return { count, exact: onEdge(first) && onEdge(stop) };
  }

  draw(shown = this.#shown) {
    this.#shown = shown;
    const { context, width, height } = blank(this.#canvas);
    const floor = height - AXIS_HEIGHT - LANE_HEIGHT;
    context.font = `11px ${getComputedStyle(document.body).fontFamily}`;
    const top = this.#drawBars(context, width, floor);
    this.#drawCuts(context, width, floor);
    this.#drawAxis(context, width, height);
    this.#drawRange(context, width, height - AXIS_HEIGHT);
    this.#drawRepairs(context, floor);
    context.fillStyle = "#141414c0";
    context.fillRect(0, 0, context.measureText(top).width + 6, 13);
    context.fillStyle = colours.dim;
    context.fillText(top, 2, 10);
    [byId("from").value, byId("to").value] = this.range;
    byId("zoom-to-range").disabled = String(this.range) === String(this.#view);
    byId("whole-reel").disabled = this.isWhole;
  }

  #x(frame) {
    return ((frame - this.#view[0]) / (this.#view[1] - this.#view[0])) * this.#canvas.clientWidth;
  }

  #frameAt({ offsetX }) {
    const [first, stop] = this.#view;
    return clamp(Math.floor(first + (offsetX / this.#canvas.clientWidth) * (stop - first)), first, stop - 1);
  }

  get #framesToABar() {
    return Math.ceil(((this.#view[1] - this.#view[0]) / this.#canvas.clientWidth) * LEAST_BAR_WIDTH);
  }

  /** Returns the label for the top of the scale. */
  #drawBars(context, width, floor) {
    const bars = [];
    for (let first = this.#view[0]; first < this.#view[1]; first += this.#framesToABar) {
      const stop = Math.min(first + this.#framesToABar, this.#view[1]);
      const values = this.sums(byId("measure").value, first, stop).map((sum) => sum / (stop - first));
      bars.push({ left: Math.round(this.#x(first)), right: Math.round(this.#x(stop)), values });
    }
    const most = Math.max(...bars.map(({ values }) => values.reduce((sum, more) => sum + more, 0)));
    const gap = width / bars.length > 5 ? 1 : 0;
    for (const { left, right, values } of bars) {
      let y = floor;
      values.forEach((value, kind) => {
        const tall = value && Math.max((value / most) * (floor - 4), 2);
        context.fillStyle = kindColour(["repairs", "pixels"].includes(byId("measure").value) && report.kinds[kind]);
        context.fillRect(left, (y -= tall), right - left - gap, tall);
      });
    }
    return thousands(most);
  }

  #drawCuts(context, width, floor) {
    const cuts = report.timeline.cuts.filter((cut) => cut > this.#view[0] && cut < this.#view[1]);
    const crowded = cuts.length > width / 12; // whole lines would hide the damage
    Object.assign(context, { fillStyle: colours.text, globalAlpha: crowded ? 0.4 : 0.9 });
    for (const x of cuts.map((cut) => Math.round(this.#x(cut)) - 1)) {
      context.fillRect(x, 0, 1, crowded ? 5 : floor);
      if (!crowded) context.fill(new Path2D(`M${x - 4} 0h9l-4.5 6z`));
    }
    context.globalAlpha = 1;
  }

  #drawAxis(context, width, height) {
    const [first, stop] = this.#view;
    const second = Math.max(Math.round(report.rate), 1);
    const steps = [...[1, 2, 6, 12].filter((step) => step < second), ...TICK_SECONDS.map((seconds) => seconds * second)];
    const step = steps.find((frames) => (frames / (stop - first)) * width >= LEAST_TICK_GAP) ?? stop;
    context.fillStyle = colours.dim;
    for (let frame = Math.ceil(first / step) * step; frame < stop; frame += step) {
      const [x, label] = [Math.round(this.#x(frame)), timecode(frame)];
      context.fillRect(x, height - AXIS_HEIGHT + 1, 1, 12);
      if (x + 4 + context.measureText(label).width < width) context.fillText(label, x + 4, height - 5);
    }
  }

  #drawRepairs(context, floor) {
    const { listed, current } = this.#shown;
    const middle = ({ frame }) => Math.round(this.#x(frame + 0.5));
    for (const [state, wide] of [["undecided", 2], ["kept", 4], ["rejected", 4]]) {
      context.fillStyle = colours[state] ?? "#777";
      for (const repair of listed) {
        const [left, right] = [middle(repair) - wide / 2, middle({ frame: repair.last ?? repair.frame }) + wide / 2];
        if (this.marks.stateOf(repair) === state) context.fillRect(left, floor + 2, right - left, LANE_HEIGHT - 3);
      }
    }
    context.fillStyle = colours.accent;
    if (current) context.fillRect(middle(current) - 1, 0, 2, floor + 2);
  }

  #drawRange(context, width, bottom) {
    const [left, right] = this.range.map((frame) => this.#x(frame));
    context.fillStyle = "#141414b8";
    context.fillRect(0, 0, left, bottom);
    context.fillRect(right, 0, width - right, bottom);
  }

  #describe(frame) {
    const stop = Math.min(frame + this.#framesToABar, report.frames[1]);
    const mean = this.sums("repairs", frame, stop).reduce((sum, more) => sum + more, 0) / (stop - frame);
    return `${timecode(frame)}, frame ${frame}: ${counted(mean, "repair")}${stop - frame > 1 ? " a frame" : ""}`;
  }

  #listenToPointer() {
    const on = (type, listener) => this.#canvas.addEventListener(type, listener);
    on("pointerdown", (event) => {
      this.#canvas.setPointerCapture(event.pointerId);
      this.#dragStart = { x: event.offsetX, frame: this.#frameAt(event), moved: false };
      this.#dragStart.scrubs = this.scrubs && !event.shiftKey;
      if (this.#dragStart.scrubs) this.onPick(this.#dragStart.frame);
    });
    on("pointermove", (event) => {
      const [start, frame] = [this.#dragStart, this.#frameAt(event)];
      byId("readout").textContent = this.#describe(frame);
      if (start?.scrubs) this.onPick(frame);
      else if (start && (start.moved ||= Math.abs(event.offsetX - start.x) >= LEAST_DRAG)) {
        this.range = [Math.min(start.frame, frame), Math.max(start.frame, frame) + 1];
        this.draw();
      }
    });
    on("pointerup", (event) => {
      if (this.#dragStart?.moved) this.onRange();
      else this.onPick(this.#frameAt(event));
      this.#dragStart = null;
    });
    on("pointerleave", () => (byId("readout").textContent = ""));
    on("dblclick", (event) => {
      const [{ cuts }, frame] = [report.timeline, this.#frameAt(event)];
      this.choose(cuts.findLast((cut) => cut <= frame) ?? 0, cuts.find((cut) => cut > frame) ?? Infinity);
    });
  }
}
