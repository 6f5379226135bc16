// The lists at the left: what is left to look at, the repairs, and the restorer's own edits.
// A place has a `type`, an `id` and a `frame`, and most have a box.
"use strict";

const LIST_TYPES = { suspects: "suspect", differences: "difference", repairs: "repair" };
const LIST_TITLES = {
  suspects: ["Doubted and left alone, the worst first.", "No detector doubted anything here."],
  differences: ["Still unlike both neighbours, the worst first. Some will be fast movement.", "No frame here stands out."],
  repairs: ["The repairs most worth a look.", "There are no repairs here."],
  edits: ["Your edits, in the film's order.", "No edits yet."],
};
const MOST_EDITS_LISTED = 1000;

const isSamePlace = (one, other) => Boolean(one && other) && one.type === other.type && one.id === other.id;
const regionPlace = (region) => ({ ...region, type: "region", frame: region.keys[0].frame, last: region.keys.at(-1).frame });
const framesText = (first, last) => (last > first ? `frames ${first} to ${last}` : `frame ${first}`);

class Places {
  name = "suspects";
  isLoading = false;
  #leads = [];
  #request = 0;
  #rows = [];

  constructor(edits, { range, onPick, onDecide, onLoad }) {
    Object.assign(this, { edits, range, onPick, onDecide, onLoad });
  }

  get listed() {
    if (this.name !== "edits") return this.#leads;
    const [first, stop] = this.range();
    return this.edited.filter(({ frame, last = frame }) => last >= first && frame < stop).slice(0, MOST_EDITS_LISTED);
  }

  /** Every decision, as a place. */
  get edited() {
    const { rejected, sensitivities, cuts, not_cuts: notCuts } = this.edits.state;
    const span = (one) => ({ ...one, type: "sensitivity", id: `${one.detector} ${one.start}`, frame: one.start, last: one.stop - 1 });
    const cut = (kind) => (frame) => ({ type: "cut", id: String(frame), frame, kind });
    return [
      ...this.edits.regions.map(regionPlace),
      ...rejected.map((one) => ({ ...one, type: "rejection" })),
      ...sensitivities.map(span),
      ...cuts.map(cut("Cut added")),
      ...notCuts.map(cut("Cut removed")),
    ].sort((one, other) => one.frame - other.frame);
  }

  async open(name = this.name) {
    const [request, [start, stop]] = [++this.#request, this.range()];
    [this.name, this.#leads, this.isLoading] = [name, [], name !== "edits"];
    this.draw();
    const leads = this.isLoading ? await askJson(`leads/${name}?start=${start}&stop=${stop}`).catch(complain) : [];
    if (request !== this.#request) return;
    [this.#leads, this.isLoading] = [(leads ?? []).map((lead) => ({ ...lead, type: LIST_TYPES[name] })), false];
    this.draw();
    this.onLoad();
  }

  /** "kept" for what a restorer has drawn or set, "rejected", or "undecided": the timeline's three colours. */
  stateOf(place) {
    const { mended, rejected } = this.edits.state;
    if (place.type === "rejection") return "rejected";
    if (place.type === "repair") return rejected.some(({ id }) => id === place.id) ? "rejected" : "undecided";
    if (!Object.values(LIST_TYPES).includes(place.type)) return "kept";
    const middle = { x: place.left + place.width / 2, y: place.top + place.height / 2 };
    const covers = (region) => lasts(region, place.frame) && holds(boxAt(region, place.frame), middle);
    return mended.some((region) => region.id === place.id || covers(region)) ? "kept" : "undecided";
  }

  draw() {
    const { listed } = this;
    for (const name of Object.keys(LIST_TITLES)) press(name, name === this.name);
    byId("count").textContent = this.isLoading ? "Reading the ledger…" : LIST_TITLES[this.name][listed.length ? 0 : 1];
    this.#rows = listed.map((place) => [place, this.#row(place)]);
    byId("list").replaceChildren(...this.#rows.map(([, row]) => row));
  }

  highlight(selected, { reveal = false } = {}) {
    for (const [place, row] of this.#rows) {
      const isSelected = isSamePlace(place, selected);
      if (row.ariaSelected !== String(isSelected)) row.ariaSelected = isSelected;
      if (isSelected && reveal) row.scrollIntoView({ block: "nearest" });
    }
  }

  #row(place) {
    const state = this.stateOf(place);
    const isSettled = this.name !== "edits" && state !== "undecided";
    const verb = { suspect: "Mend", repair: place.kind === "mended" ? "" : "Reject", difference: "" }[place.type] ?? "Take back";
    const decide = element("button", { onclick: () => this.onDecide(place) }, verb);
    const verdict = element("b", { className: state }, state === "kept" ? "mended" : state);
    const lines = Places.#describe(place).map((line) => element("span", {}, line));
    const row = element("div", { className: "place", role: "option" }, ...lines, isSettled ? verdict : verb && decide);
    row.addEventListener("click", () => this.onPick(place), { capture: true });
    row.dataset.id = place.id;
    return row;
  }

  static #describe(place) {
    const { type, kind, frame, last = frame, area, confidence, change } = place;
    const when = framesText(frame, last);
    const sure = confidence == null ? "" : `, ${percent(confidence)} sure`;
    if (type === "difference") return [counted(change, "level"), when];
    if (type === "region") return [place.purpose === "mended" ? "Mended" : "Protected", when];
    if (type === "rejection") return [`Rejected ${kind}`, when];
    if (type === "sensitivity") return [`${place.detector} at ${place.value}`, when];
    return type === "cut" ? [kind, when] : [`${kind}, ${thousands(area)} px`, `${when}${sure}`];
  }
}
