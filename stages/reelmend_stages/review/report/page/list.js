// The filters, and the repairs that pass them. Only the rows in view exist, so a list of any length is quick.
"use strict";

const ROW_HEIGHT = parseInt(style("row"));
const THUMBNAIL = { width: 50, height: 50 };
const LEAST_IN_A_THUMBNAIL = 24; // pixels of picture
const ORDERS = {
  worth: (repair) => repair.rank,
  area: (repair) => -repair.area,
  doubt: (repair) => repair.confidence ?? 2,
  frame: (repair) => repair.frame,
};

class List {
  listed = [];
  #form = byId("filters");
  #box = byId("list");
  #rows = new Map(); // by repair
  #current = null;

  constructor(marks, { onFilter, onPick }) {
    Object.assign(this, { marks, onPick });
    for (const field of this.#form.elements) field.addEventListener(field.matches("select") ? "change" : "input", onFilter);
    this.#form.addEventListener("submit", (event) => event.preventDefault());
    this.#box.addEventListener("scroll", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(this.#box);
  }

  get #fields() {
    return [...this.#form.elements].filter(({ name }) => name !== "order");
  }

  get isFiltered() {
    return this.#fields.some(({ value }) => value);
  }

  clearFilters() {
    for (const field of this.#fields) field.value = "";
  }

  filter([first, stop]) {
    const { order, state, kind, method, confidence, area } = Object.fromEntries(new FormData(this.#form));
    const passes = (repair) =>
      repair.frame >= first &&
      repair.frame < stop &&
      (!state || this.marks.stateOf(repair) === state) &&
      (!kind || repair.kind === kind) &&
      (!method || repair.method === method) &&
      (!confidence || Math.floor((repair.confidence ?? 1) * 100) <= Number(confidence)) &&
      repair.area >= Number(area);
    this.listed = repairs.filter(passes).sort((one, other) => ORDERS[order](one) - ORDERS[order](other));
    for (const field of this.#fields) field.classList.toggle("set", Boolean(field.value));
    byId("rows").style.height = `${this.listed.length * ROW_HEIGHT}px`;
  }

  /** Highlight a repair, and scroll so that it and the next are in view. */
  show(current) {
    this.#current = current;
    const top = Math.max(this.listed.indexOf(current), 0) * ROW_HEIGHT;
    this.#box.scrollTop = clamp(this.#box.scrollTop, top + 2 * ROW_HEIGHT - this.#box.clientHeight, top);
    this.#box.setAttribute("aria-activedescendant", current?.id ?? "");
    this.#draw();
  }

  #draw() {
    const first = Math.max(Math.floor(this.#box.scrollTop / ROW_HEIGHT) - 2, 0);
    const inView = this.listed.slice(first, first + Math.ceil(this.#box.clientHeight / ROW_HEIGHT) + 5);
    for (const [repair, row] of this.#rows) {
      if (!inView.includes(repair) && this.#rows.delete(repair)) row.remove();
    }
    inView.forEach((repair, place) => {
      const row = this.#rows.get(repair) ?? this.#add(repair);
      const state = this.marks.stateOf(repair);
      row.style.top = `${(first + place) * ROW_HEIGHT}px`;
      row.setAttribute("aria-selected", repair === this.#current);
      const textContent = state === "undecided" ? timecode(repair.frame) : state;
      Object.assign(row.querySelector("b"), { className: state, textContent });
    });
  }

  #add(repair) {
    const canvas = element("canvas");
    const sure = repair.confidence === null ? "" : `, ${percent(repair.confidence)} sure`;
    const row = element(
      "div",
      { className: "row", id: repair.id, role: "option", onclick: () => this.onPick(repair) },
      canvas,
      element("div", {}, element("span", {}, repair.kind), element("b")),
      element("div", {}, `${thousands(repair.area)} px${sure}`),
    );
    byId("rows").append(row);
    this.#rows.set(repair, row);
    image(`${repair.id}.png`).then((own) => {
      const { context } = blank(canvas);
      const camera = firstCamera(repair, THUMBNAIL, LEAST_IN_A_THUMBNAIL);
      new Pane(context, THUMBNAIL, repair, camera).picture({ own }, "before");
      new Pane(context, { ...THUMBNAIL, left: THUMBNAIL.width + 1 }, repair, camera).picture({ own }, "after");
    });
    return row;
  }
}
