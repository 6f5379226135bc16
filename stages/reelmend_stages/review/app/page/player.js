// Fetches frames, and plays them. Only the newest wish is followed, so scrubbing never builds up a queue.
"use strict";

const FRAMES_AHEAD = 3; // while playing
const MOST_HELD = 2 * FRAMES_AHEAD + 2; // frames, each with its layers

class Player {
  /** The frame wanted, and what is on the screen: { frame, layers, facts }. Playing shows no facts. */
  frame = report.frames[0];
  shown = null;
  isPlaying = false;
  #held = new Map(); // by frame: promises, by the rest of their address
  #isStale = false;
  #isLoading = false;
  #direction = 1;
  #run = 0;

  /** `layers()` names the pictures that the screen needs, `width()` how wide they must be, `range()` what to loop. */
  constructor({ layers, width, range, onShow }) {
    Object.assign(this, { layers, width, range, onShow });
  }

  get isSettled() {
    return !this.#isLoading && !this.isPlaying;
  }

  goTo(frame) {
    const wanted = clamp(frame, report.frames[0], report.frames[1] - 1);
    this.#direction = Math.sign(wanted - this.frame) || this.#direction;
    [this.frame, this.isPlaying] = [wanted, false];
    this.reload();
  }

  /** Call when the decisions have changed what frames look like. */
  forget() {
    this.#held.clear();
    this.reload();
  }

  async reload() {
    this.#isStale = true;
    if (this.#isLoading || this.isPlaying) return;
    this.#isLoading = true;
    byId("busy").classList.add("on");
    while (this.#isStale && !this.isPlaying) {
      this.#isStale = false;
      await this.#load(this.frame, true).then((shown) => this.#show(shown), complain);
    }
    this.#isLoading = false;
    byId("busy").classList.remove("on");
    this.onShow();
    const next = this.frame + this.#direction;
    if (next >= report.frames[0] && next < report.frames[1]) this.#load(next, true).catch(() => {});
  }

  /** Every frame is shown, since damage may last only one. If they come too slowly, the film runs slow. */
  async togglePlay() {
    if (this.isPlaying) return this.goTo(this.frame);
    const run = ++this.#run;
    const isOn = () => this.isPlaying && run === this.#run;
    const after = (frame) => {
      const [first, stop] = this.range();
      return frame + 1 >= first && frame + 1 < stop ? frame + 1 : first;
    };
    this.isPlaying = true;
    this.onShow();
    const coming = [];
    let [last, due] = [this.frame, performance.now()];
    try {
      while (isOn()) {
        // One after another, or the server would decode them out of order, with a seek for each.
        while (coming.length < FRAMES_AHEAD) {
          const frame = (last = after(last));
          const loading = Promise.resolve(coming.at(-1)).then(() => isOn() && this.#load(frame, false));
          loading.catch(() => {});
          coming.push(loading);
        }
        const shown = await coming.shift();
        due = Math.max(due + 1000 / report.rate, performance.now());
        await new Promise((resolve) => setTimeout(resolve, due - performance.now()));
        if (!isOn()) return;
        this.frame = shown.frame;
        this.#show(shown);
      }
    } catch (error) {
      complain(error);
      this.isPlaying = false;
      this.onShow();
    }
  }

  #show(shown) {
    this.shown = shown;
    this.onShow();
  }

  async #load(frame, isStill) {
    const held = this.#held.get(frame) ?? new Map();
    this.#held.delete(frame);
    this.#held.set(frame, held);
    if (this.#held.size > MOST_HELD) this.#held.delete(this.#held.keys().next().value);
    const get = (rest, read) => {
      if (!held.has(rest)) {
        held.set(rest, ask(`frames/${frame}${rest}`).then(read));
        held.get(rest).catch(() => held.delete(rest));
      }
      return held.get(rest);
    };
    const query = isStill ? "" : `?width=${this.width()}`;
    const layer = async (name) => [name, await get(`/${name}${query}`, async (answer) => createImageBitmap(await answer.blob()))];
    const [facts, ...layers] = await Promise.all([isStill && get("", (answer) => answer.json()), ...this.layers().map(layer)]);
    return { frame, facts: facts || null, layers: Object.fromEntries(layers) };
  }
}
