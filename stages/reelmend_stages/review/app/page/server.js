// Requests to `reelmend review`, and the decisions as it last gave them.
"use strict";

/** The answer to a request, which is a POST if there is a `body`. A refusal is thrown in the server's words. */
async function ask(path, body) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const answer = await fetch(path, post).catch(() => {
    throw new Error("The review has stopped. Earlier edits are saved: run reelmend review again.");
  });
  if (answer.ok) return answer;
  const isOurs = answer.headers.get("Content-Type") === "application/json";
  throw new Error(isOurs ? (await answer.json()).error : await answer.text());
}

const askJson = async (path, body) => (await ask(path, body)).json();
const complain = (error) => toast(error.message);

class Edits {
  /** The lists of the decisions file, with `shots`, `revision`, `canUndo` and `canRedo`. */
  state = { mended: [], protected: [], rejected: [], sensitivities: [], cuts: [], not_cuts: [], shots: [] };
  pending = 0;
  #queue = Promise.resolve();

  constructor(onChange) {
    this.onChange = onChange;
    addEventListener("focus", () => this.send()); // another tab may have made edits
    addEventListener("beforeunload", (event) => this.pending && event.preventDefault());
  }

  /** Make an edit after those before it, or with none just catch up. Resolves to whether it was saved. */
  send(edit) {
    this.pending++;
    if (edit) this.#say("Saving…");
    return (this.#queue = this.#queue.then(() => this.#send(edit)));
  }

  get regions() {
    return ["mended", "protected"].flatMap((purpose) => this.state[purpose].map((region) => ({ ...region, purpose })));
  }

  /** The shot that holds a frame, as [first, stop]. */
  shotAt(frame) {
    const [{ shots }, [first, stop]] = [this.state, report.frames];
    const ends = [shots.findLast((cut) => cut <= frame) ?? first, shots.find((cut) => cut > frame) ?? stop];
    return ends.map((end) => clamp(end, first, stop));
  }

  async #send(edit) {
    const { revision } = this.state;
    try {
      this.state = await askJson("decisions", edit);
      if (edit) this.#say("Saved");
      return true;
    } catch (error) {
      if (edit) this.#say("The last edit was not saved", "failed");
      complain(error);
      return false;
    } finally {
      this.pending--;
      this.onChange(this.state.revision !== revision);
    }
  }

  #say(textContent, className = "") {
    Object.assign(byId("saved"), { textContent, className });
  }
}

const lasts = ({ keys }, frame) => keys[0].frame <= frame && frame <= keys.at(-1).frame;
const holds = ({ left, top, width, height }, { x, y }, spare = 0) =>
  x >= left - spare && x < left + width + spare && y >= top - spare && y < top + height + spare;

/** A region's box on a frame, as the server works it out. Beyond its keys it rests at the nearest. */
function boxAt({ keys }, frame) {
  const before = keys.findLast((key) => key.frame <= frame) ?? keys[0];
  const after = keys.find((key) => key.frame > frame) ?? before;
  const share = after.frame > before.frame ? (frame - before.frame) / (after.frame - before.frame) : 0;
  const edge = (of) => Math.floor(of(before) + share * (of(after) - of(before)) + 0.5);
  const [left, top] = [edge((key) => key.left), edge((key) => key.top)];
  const [right, bottom] = [edge((key) => key.left + key.width), edge((key) => key.top + key.height)];
  return { left, top, width: right - left, height: bottom - top };
}
