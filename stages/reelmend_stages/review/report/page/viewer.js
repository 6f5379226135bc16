// The current repair, enlarged, and the frames on either side of it.
"use strict";

const MODES = ["side", "wipe", "flip", "mask"];
const STEPS = [...report.around, 0].sort((one, other) => one - other);
const GUTTER = 4; // CSS pixels between two panes
const MOST_ZOOM = 40;
const MOST_BOOST = 6;
const PLAY_INTERVAL = 160; // milliseconds a frame

class Viewer {
  #settings = { mode: "side", brackets: true, boost: false, ...stored.read("viewer") };
  #canvas = byId("panes");
  #repair = null;
  #sprites = null;
  #moved = null; // the camera, once the restorer has moved it
  #step = 0;
  #side = "before";
  #wipe = null; // CSS pixels from the left, once the pointer has moved it
  #player = null;

  constructor() {
    const tile = (step) =>
      element("button", { onclick: () => this.#goTo(step) }, element("canvas"), element("span", { className: "label" }));
    byId("strip").append(...STEPS.map(tile));
    this.#listenToPointer();
    new ResizeObserver(() => this.#draw()).observe(this.#canvas);
  }

  show(repair, sprites) {
    if (repair !== this.#repair) [this.#moved, this.#wipe, this.#step, this.#side] = [null, null, 0, "before"];
    [this.#repair, this.#sprites] = [repair, sprites];
    this.#draw();
  }

  setMode(mode) {
    this.#change({ mode });
  }

  toggle(setting) {
    this.#change({ [setting]: !this.#settings[setting] });
  }

  flip() {
    this.#side = this.#settings.mode === "flip" && this.#side === "after" ? "before" : "after";
    this.setMode("flip");
  }

  stepFrame(by) {
    if (this.#exists(this.#step + by)) this.#goTo(this.#step + by);
  }

  /** Start or stop going to and fro through the frames around. */
  play() {
    if (this.#player) return this.#goTo(0);
    let direction = 1;
    this.#player = setInterval(() => {
      if (!this.#exists(this.#step + direction)) direction = -direction;
      if (this.#exists(this.#step + direction)) this.#step += direction;
      this.#draw();
    }, PLAY_INTERVAL);
  }

  /** Zoom about a point, given in CSS pixels from the pane's centre. */
  zoom(factor, [right, down] = [0, 0]) {
    if (!this.#repair) return;
    const { x, y, zoom } = this.#camera;
    const next = clamp(zoom * factor, Math.min(widestCamera(this.#repair, this.#area).zoom, zoom), MOST_ZOOM);
    const shift = 1 / zoom - 1 / next;
    this.#look({ x: x + (right * shift) / report.aspect, y: y + down * shift, zoom: next });
  }

  fit() {
    if (this.#repair) this.#look(this.#moved ? null : widestCamera(this.#repair, this.#area));
  }

  get #area() {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    return { width: this.#settings.mode === "side" ? (width - GUTTER) / 2 : width, height };
  }

  get #camera() {
    return heldInside(this.#moved ?? firstCamera(this.#repair, this.#area), this.#repair, this.#area);
  }

  #exists(step) {
    const frame = this.#repair?.frame + step;
    return STEPS.includes(step) && frame >= report.frames[0] && frame < report.frames[1];
  }

  #change(settings) {
    stored.write("viewer", Object.assign(this.#settings, settings));
    this.#draw();
  }

  #look(camera) {
    this.#moved = camera;
    this.#draw();
  }

  #goTo(step) {
    clearInterval(this.#player);
    [this.#player, this.#step] = [null, step];
    this.#draw();
  }

  #draw() {
    const { mode, brackets, boost } = this.#settings;
    for (const each of MODES) press(each, each === mode);
    for (const [action, on] of Object.entries({ brackets, boost, play: Boolean(this.#player) })) press(action, on);
    if (!this.#repair || !this.#canvas.clientWidth) return;
    for (const canvas of byId("viewer").querySelectorAll("canvas")) canvas.style.filter = boost ? this.#stretch() : "";
    byId("zoom").textContent = `${thousands(this.#camera.zoom * this.#repair.scale)}×`;
    this.#drawPanes();
    this.#drawStrip();
  }

  #drawPanes() {
    const [{ mode, brackets }, area, sprites, step] = [this.#settings, this.#area, this.#sprites, this.#step];
    const { context } = blank(this.#canvas);
    const pane = (left) => new Pane(context, { ...area, left }, this.#repair, this.#camera);
    const panes = [pane(0).picture(sprites, mode === "flip" ? this.#side : "before", step)];
    if (mode === "side") panes.push(pane(area.width + GUTTER).picture(sprites, "after", step));
    const wipe = this.#wipe ?? clamp(panes[0].middleOfRepair, 0, area.width - 1);
    if (mode === "wipe") panes[0].picture(sprites, "after", step, wipe);
    if (mode === "mask") panes[0].mask(sprites);
    else if (brackets) for (const each of panes) each.brackets();

    const first = { mask: "Mask", flip: this.#side === "after" ? "After" : "Before" }[mode] ?? "Before";
    const frame = step ? `, frame ${this.#repair.frame + step}` : "";
    byId("left-label").textContent = sprites.own ? first + frame : "The picture is missing. Copy the report's whole folder.";
    byId("right-label").textContent = ["side", "wipe"].includes(mode) ? `After${frame}` : "";
    byId("wiper").hidden = mode !== "wipe";
    byId("wiper").style.left = `${wipe}px`;
  }

  #drawStrip() {
    STEPS.forEach((step, place) => {
      const tile = byId("strip").children[place];
      const { context, ...area } = blank(tile.firstChild);
      tile.disabled = !this.#exists(step);
      tile.setAttribute("aria-pressed", step === this.#step);
      tile.lastChild.textContent = tile.disabled ? "No frame" : this.#caption(step);
      if (tile.disabled) return;
      const pane = new Pane(context, area, this.#repair, firstCamera(this.#repair, area));
      pane.picture(this.#sprites, "before", step);
      if (this.#settings.brackets) pane.brackets();
    });
  }

  #caption(step) {
    const { frame, others } = this.#repair;
    if (!step) return `Frame ${frame}`;
    const distance = `${step < 0 ? "−" : "+"}${Math.abs(step)}`;
    const [from, to] = [frame + Math.min(step, 0), frame + Math.max(step, 0)];
    if (report.timeline.cuts.some((cut) => cut > from && cut <= to)) return `${distance}, another shot`;
    return others.some((other) => other.frame === frame + step) ? `${distance}, also repaired` : distance;
  }

  /** The CSS filter that spreads the picture's levels from black to white. */
  #stretch() {
    const [darkest, lightest] = this.#repair.levels.map((level) => level / 255);
    const span = Math.max(lightest - darkest, 1 / MOST_BOOST);
    const brightness = 1 / Math.max(darkest + lightest, span);
    return `brightness(${brightness}) contrast(${1 / (brightness * span)})`;
  }

  #listenToPointer() {
    const on = (type, listener) => this.#canvas.addEventListener(type, listener, { passive: false });
    let drag = null;
    on("pointerdown", ({ pointerId, clientX, clientY }) => {
      this.#canvas.setPointerCapture(pointerId);
      drag = this.#repair && { clientX, clientY, camera: this.#camera, moved: false };
    });
    on("pointermove", ({ clientX, clientY, offsetX }) => {
      if (this.#settings.mode === "wipe") this.#wipe = clamp(offsetX, 0, this.#canvas.clientWidth - 1);
      const [right, down] = drag ? [clientX - drag.clientX, clientY - drag.clientY] : [0, 0];
      if (drag && (drag.moved ||= Math.hypot(right, down) >= LEAST_DRAG)) {
        const { x, y, zoom } = drag.camera;
        this.#look({ x: x - right / (zoom * report.aspect), y: y - down / zoom, zoom });
      } else if (this.#repair && this.#settings.mode === "wipe") this.#drawPanes();
    });
    on("pointerup", () => {
      if (drag && !drag.moved && this.#settings.mode === "flip") this.flip();
      drag = null;
    });
    on("wheel", (event) => {
      event.preventDefault();
      const { width, height } = this.#area;
      const point = [(event.offsetX % (width + GUTTER)) - width / 2, event.offsetY - height / 2];
      this.zoom(2 ** (-clamp(event.deltaY, -100, 100) / 300), point);
    });
  }
}
