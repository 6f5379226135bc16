// The Apply button and its progress. The work goes on if the dialog or the tab is closed.
"use strict";

const POLL_INTERVAL = 400; // milliseconds
const AT_WORK = { starting: "Reading the films…", running: "Making the frames that the edits reach…", joining: "Writing the master…" };

class Apply {
  status = { state: "idle" };
  #timer;

  constructor(edits) {
    this.edits = edits;
    this.#poll();
  }

  /** Start at once, unless that would replace something. */
  async open() {
    await this.edits.send(); // after any edits that are on their way
    await this.#poll();
    const { state, exists, outputs } = this.status;
    byId("apply-dialog").showModal();
    if (state in AT_WORK) return;
    if (!exists) return this.start(false);
    this.#draw({ state: "asking", said: outputs.join("\n") });
  }

  async start(overwrite) {
    this.#draw({ state: "starting" });
    await this.#poll({ overwrite });
  }

  async #poll(request) {
    clearTimeout(this.#timer);
    const wasAtWork = this.status.state in AT_WORK;
    this.status = await askJson("apply", request).catch((error) => ({ state: "failed", said: error.message }));
    this.#draw(this.status);
    if (this.status.state in AT_WORK) this.#timer = setTimeout(() => this.#poll(), POLL_INTERVAL);
    else if (wasAtWork && !byId("apply-dialog").open) byId("apply-dialog").showModal();
  }

  #draw({ state, done = 0, said = "" }) {
    const ended = { asking: "These exist already.", done: "The decisions are applied.", failed: "The decisions could not be applied." };
    byId("apply-state").textContent = AT_WORK[state] ?? ended[state] ?? "";
    byId("apply-said").textContent = said;
    byId("replace").hidden = state !== "asking";
    byId("progress").hidden = !(state in AT_WORK);
    if (state === "running") byId("progress").value = done;
    else byId("progress").removeAttribute("value");
    byId("apply").textContent = state in AT_WORK ? `Applying ${percent(done)}` : "Apply";
  }
}
