// The panel at the right: the selected place, the frame and its shot.
"use strict";

function drawTerms(id, terms) {
  const known = terms.filter(([, value]) => value);
  byId(id).replaceChildren(...known.flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]));
}

function drawSelection(place, { state, frame, isFollowing }) {
  const type = place?.type;
  const titles = { suspect: "Suspect", difference: "Difference", repair: "Repair", rejection: "Rejected repair" };
  const title = type === "region" ? `Region, ${place.purpose}` : titles[type];
  byId("selection").hidden = !title;
  byId("advice").hidden = Boolean(title) && type !== "difference";
  if (!title) return;
  byId("selected").textContent = title;
  drawTerms("facts", [
    ["Kind", type !== "difference" && place.kind],
    ["Confidence", place.confidence != null && percent(place.confidence)],
    ["Size", place.area && `${thousands(place.area)} px, ${place.width}×${place.height}`],
    [type === "repair" ? "Change" : "Contrast", place.change && counted(place.change, "level")],
    ["Method", place.method],
    ["Lasts", place.keys && framesText(place.frame, place.last)],
    ["Keys", place.keys?.length > 1 && place.keys.map((key) => key.frame).join(", ")],
  ]);
  const isOpen = state === "undecided";
  const rejectable = type === "repair" && isOpen && place.kind !== "mended";
  const buttons = { accept: type === "suspect" && isOpen, reject: rejectable, "reject-all": rejectable };
  Object.assign(buttons, { follow: type === "region", key: type === "region", remove: type === "region" || state === "rejected" });
  for (const [id, isShown] of Object.entries(buttons)) byId(id).hidden = !isShown;
  press("follow", isFollowing);
  const isKey = place.keys?.some((key) => key.frame === frame);
  byId("key").firstChild.textContent = isKey ? "Drop key" : "Add key";
  byId("key").disabled = isKey && place.keys.length === 1;
}

function drawFrameFacts({ frame, facts }) {
  const file = report.files ? `, file ${report.files[0] + (frame - report.frames[0]) * report.files[1]}` : "";
  byId("position").textContent = `Frame ${frame}${report.timecode && `, ${timecode(frame)}`}${file}`;
  const share = (pixels) => finePercent(pixels / (COLUMNS * ROWS));
  drawTerms("frame-facts", [
    ["Repairs", facts ? `${thousands(facts.repairs.length)}, on ${share(facts.changed)}` : "…"],
    ["Invented", facts ? share(facts.invented) : "…"],
    ["Suspects", facts ? thousands(facts.suspects.length) : "…"],
  ]);
}

class Shot {
  #fields = new Map(); // by detector
  #frames;

  constructor(edits) {
    this.edits = edits;
    for (const [detector, usual] of Object.entries(report.detectors)) {
      const field = element("input", { type: "number", min: 0, max: 10, step: "any", placeholder: usual, name: detector });
      field.title = "Higher finds fainter damage and risks more; 0 finds nothing. Empty is as in the job.";
      field.addEventListener("change", () => {
        const [start, stop] = this.#frames;
        edits.send({ do: "sensitivity", detector, start, stop, value: field.value ? field.valueAsNumber : null });
      });
      byId("detectors").append(element("label", {}, `Sensitivity, ${detector}`, field));
      this.#fields.set(detector, field);
    }
  }

  draw(frame) {
    const { sensitivities, shots } = this.edits.state;
    if ([...this.#fields.values()].includes(document.activeElement)) return; // what is being typed is for this shot
    this.#frames = this.edits.shotAt(frame);
    byId("shot").textContent = `Shot, ${framesText(this.#frames[0], this.#frames[1] - 1)}`;
    for (const [detector, field] of this.#fields) {
      const span = sensitivities.findLast((one) => one.detector === detector && one.start <= frame && frame < one.stop);
      Object.assign(field, { value: span?.value ?? "", className: span ? "set" : "" });
    }
    byId("cut").textContent = shots.includes(frame) ? "Remove the cut before this" : "Start a shot here";
    byId("cut").disabled = frame === 0;
  }
}
