// Save and load the decisions file, and say how to apply it.
"use strict";

const MOST_REJECTIONS_LISTED = 1000;
const LARGEST_FILE = 2 ** 28; // bytes; a film chosen by mistake must not be read

/** A path as one word for the shell. Any leading ~/ is left for it to expand, or on Windows for reelmend. */
function shellWord(path) {
  if (report.onWindows) return `"${path}"`;
  const [, home, rest] = path.match(/^(~\/|)(.*)$/s);
  return home + (/^[\w./-]*$/.test(rest) ? rest : `'${rest.replaceAll("'", "'\\''")}'`);
}

class Decisions {
  #key = `saved ${report.key}`;
  #saved = stored.read(this.#key); // the last file: { name, rejected }

  constructor(marks) {
    this.marks = marks;
    byId("downloads").value = stored.read("downloads") ?? "~/Downloads";
    byId("downloads").addEventListener("input", ({ target }) => {
      stored.write("downloads", target.value);
      this.draw();
    });
    byId("file").addEventListener("change", async ({ target }) => {
      const [file] = target.files;
      if (file) byId("loaded").textContent = await this.#load(file).catch((error) => `${file.name} ${error.message}`);
      target.value = "";
    });
  }

  get #isSaved() {
    const last = this.#saved?.rejected ?? JSON.stringify(report.decisions.rejected);
    return Decisions.#gist(JSON.parse(last)) === Decisions.#gist(this.marks.rejected);
  }

  static #gist(entries) {
    return entries.map(({ id, note }) => JSON.stringify([id, note])).sort().join();
  }

  save() {
    // Given a name that is taken, a browser makes up another, and the commands would then apply the older file.
    const now = new Date(Date.now() - new Date().getTimezoneOffset() * 60_000).toISOString();
    const name = `${report.stem}-decisions-${now.slice(0, 19).replace(/[-:]/g, "").replace("T", "-")}.json`;
    const { rejected } = this.marks;
    const text = `${JSON.stringify({ ...report.decisions, rejected }, null, 1)}\n`;
    element("a", { href: URL.createObjectURL(new Blob([text], { type: "application/json" })), download: name }).click();
    this.#saved = { name, rejected: JSON.stringify(rejected) };
    stored.write(this.#key, this.#saved);
    this.open();
  }

  open() {
    byId("loaded").textContent = "";
    if (!byId("decisions-dialog").open) byId("decisions-dialog").showModal();
    this.draw();
  }

  draw() {
    const { rejected } = this.marks;
    const isSaved = this.#isSaved;
    byId("tally").textContent = `${thousands(rejected.length)} rejected${isSaved ? "" : ", not saved"}`;
    for (const button of document.querySelectorAll(".primary")) button.classList.toggle("due", !isSaved);
    if (!byId("decisions-dialog").open) return;

    const name = isSaved && this.#saved?.name;
    const count = `${counted(rejected.length, "repair")} rejected.`;
    const next = isSaved ? "Press R on a repair to leave its pixels as scanned." : "Save the decisions to apply them.";
    byId("saved").textContent = name ? `${count} Saved as ${name}.` : `${count} ${next}`;
    byId("apply").hidden = !name;
    const path = shellWord(byId("downloads").value.trim().replace(/([^/])$/, "$1/") + name);
    byId("patch").textContent = `${report.commands.patch} ${path}`;
    byId("rerun").textContent = `--decisions ${path} --overwrite`;
    const pictured = new Set(repairs.flatMap((repair) => [repair, ...repair.others]).map(({ id }) => id));
    const lines = rejected.slice(0, MOST_REJECTIONS_LISTED).map((entry) => this.#line(entry, pictured.has(entry.id)));
    if (rejected.length > lines.length) lines.push(element("tr", {}, `and ${rejected.length - lines.length} more`));
    byId("rejections").replaceChildren(...lines);
  }

  #line(entry, pictured) {
    const where = this.marks.isApplied(entry) ? "already applied" : pictured ? "" : "not in this report";
    const button = element("button", { onclick: () => this.marks.set([entry], "undecided") }, "Take back");
    const cells = [timecode(entry.frame), entry.id, entry.kind, entry.note, where, button];
    return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  }

  /** Add a file's rejections to the marks. What it throws follows the file's name. */
  async #load(file) {
    const values = file.size > LARGEST_FILE ? null : Decisions.#parse(new Uint8Array(await file.arrayBuffer()));
    const { format, version, film } = report.decisions;
    if (values?.format !== format || !Array.isArray(values.rejected)) throw new Error("is not a decisions file.");
    if (!(values.version >= 1 && values.version <= version)) throw new Error("is from another version of reelmend.");
    const fits = ["width", "height", "frames"].every((name) => values.film?.[name] === film[name]);
    const entries = values.rejected.map(Decisions.#entry);
    if (!fits || entries.some(({ frame, checksum }) => (report.checksums[frame] ?? checksum) !== checksum)) {
      throw new Error("is for another film.");
    }
    this.marks.set(entries, "rejected");
    const others = ["mended", "protected", "sensitivities", "cuts", "not_cuts"].some((name) => values[name]?.length);
    const left = others ? " Its other edits are not loaded: open it with reelmend review." : "";
    return `Loaded ${counted(entries.length, "rejection")} from ${file.name}.${left}`;
  }

  static #parse(bytes) {
    const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
    try {
      return JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes));
    } catch {
      return null;
    }
  }

  static #entry(given) {
    const { id, frame, left, top, width, height, kind, checksum, note = "" } = given ?? {};
    const isWhole =
      [frame, left, top, width - 1, height - 1].every((number) => Number.isInteger(number) && number >= 0) &&
      [id, kind, checksum, note].every((text) => typeof text === "string");
    if (!isWhole) throw new Error("has a rejection that is incomplete.");
    return { id, frame, left, top, width, height, kind, checksum, note };
  }
}
