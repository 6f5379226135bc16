// The restorer's marks. The browser keeps them under the film's key, so they outlast a reload and a new report.
"use strict";

// A repair's `entry` is what rejects it in a decisions file. `others` are those of its showings on other frames.
const repairs = report.repairs.map(({ own, others, ...repair }, rank) => {
  const entryAt = ([id, frame, left, top, width, height]) => {
    return { id, frame, left, top, width, height, kind: repair.kind, checksum: report.checksums[frame], note: "" };
  };
  return { ...repair, ...entryAt(own), entry: entryAt(own), others: others.map(entryAt), rank };
});

class Marks {
  #key = `marks ${report.key}`;
  #applied = new Map(report.decisions.rejected.map((entry) => [entry.id, entry])); // by an earlier run
  #marks; // by id: { state, entry }
  #history = [];

  constructor(onChange) {
    this.onChange = onChange;
    this.#read();
    addEventListener("storage", () => {
      this.#read(); // another tab has the same film open
      onChange();
    });
  }

  /** "rejected", "kept" or "undecided". */
  stateOf(repair) {
    const mark = this.#marks.get(repair.id);
    // With other settings, another repair may start at the same pixel.
    const same = mark && ["left", "width", "height"].every((side) => mark.entry[side] === repair[side]);
    return same ? mark.state : "undecided";
  }

  areRejected(entries) {
    return entries.every((entry) => this.stateOf(entry) === "rejected");
  }

  noteOf(repair) {
    return this.stateOf(repair) === "rejected" ? this.#marks.get(repair.id).entry.note : "";
  }

  isApplied(entry) {
    return this.#applied.has(entry.id);
  }

  /** The entries of the decisions file, in the film's order. */
  get rejected() {
    const entries = [...this.#marks.values()].filter(({ state }) => state === "rejected").map(({ entry }) => entry);
    return entries.sort((one, other) => one.frame - other.frame || one.top - other.top || one.left - other.left);
  }

  /** Give entries a state, as one step that `undo` takes back. */
  set(entries, state) {
    this.#history.push(entries.map((entry) => this.#marks.get(entry.id) ?? { state: "undecided", entry }));
    this.#write(entries.map((entry) => ({ state, entry })));
  }

  /** Returns the id of a repair that it changed, if any. */
  undo() {
    const earlier = this.#history.pop() ?? [];
    this.#write(earlier);
    return earlier[0]?.entry.id;
  }

  #read() {
    this.#marks = new Map((stored.read(this.#key) ?? []).map((mark) => [mark.entry.id, mark]));
    // What an earlier run applied stays in the file, unless it has been taken back since.
    for (const [id, entry] of this.#applied) {
      if (this.#marks.get(id)?.state !== "undecided") this.#marks.set(id, { state: "rejected", entry });
    }
  }

  #write(marks) {
    for (const mark of marks) {
      if (mark.state === "undecided" && !this.isApplied(mark.entry)) this.#marks.delete(mark.entry.id);
      else this.#marks.set(mark.entry.id, mark);
    }
    if (!stored.write(this.#key, [...this.#marks.values()])) {
      toast("This browser will not keep the marks. Save the decisions before you close or reload the page.");
    }
    this.onChange();
  }
}
