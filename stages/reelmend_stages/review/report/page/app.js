// Ties the parts together: the current repair, and what each button and key does.
"use strict";

const PAGE_STEP = 10; // repairs
const REPAIRS_LOADED_AHEAD = 3;
const ZOOM_STEP = Math.SQRT2;

let current = null;
const marks = new Marks(() => refresh());
const decisions = new Decisions(marks);
const viewer = new Viewer();
const list = new List(marks, { onFilter: restart, onPick: select });
const timeline = new Timeline(marks, { onRange: restart, onPick: selectNearest });

/** Filter again. If the current repair drops out, the one that takes its place becomes current. */
function refresh() {
  const place = list.listed.indexOf(current);
  list.filter(timeline.range);
  select(list.listed.includes(current) ? current : list.listed[clamp(place, 0, list.listed.length - 1)]);
}

function restart() {
  list.filter(timeline.range);
  select(list.listed[0]);
}

async function select(repair = null) {
  current = repair;
  for (const part of [byId("viewer"), document.querySelector("aside")]) part.hidden = !repair;
  byId("nothing").hidden = Boolean(repair);
  drawCounts();
  list.show(repair);
  timeline.draw({ listed: list.listed, current });
  decisions.draw();
  if (!repair) return;
  stored.write(`place ${report.key}`, repair.id);
  drawFacts(repair, marks);
  const sprites = await spritesOf(repair);
  if (repair !== current) return;
  viewer.show(repair, sprites);
  drawPlace(repair, sprites);
  document.body.dataset.showing = repair.id;
  const next = list.listed.indexOf(repair) + 1;
  list.listed.slice(next, next + REPAIRS_LOADED_AHEAD).forEach(spritesOf);
}

function drawCounts() {
  const { listed } = list;
  const undecided = listed.filter((repair) => marks.stateOf(repair) === "undecided").length;
  const place = `${thousands(listed.indexOf(current) + 1)} of ${thousands(listed.length)}`;
  byId("count").textContent = listed.length ? `${place}, ${thousands(undecided)} undecided` : "No repairs";
  byId("clear").hidden = !list.isFiltered && String(timeline.range) === String(report.wanted);
  const { count, exact } = timeline.total();
  const pictured = repairs.filter(({ frame }) => frame >= timeline.range[0] && frame < timeline.range[1]).length;
  byId("more").hidden = count <= pictured;
  byId("more").textContent = `${exact ? "" : "About "}${thousands(count - pictured)} more are not pictured…`;
}

function selectNearest(frame) {
  const distance = (repair) => Math.abs(repair.frame - frame);
  select(list.listed.reduce((best, repair) => (distance(repair) < distance(best) ? repair : best), list.listed[0]));
}

function step(by) {
  select(list.listed[clamp(list.listed.indexOf(current) + by, 0, list.listed.length - 1)]);
}

function nextUndecided() {
  const place = list.listed.indexOf(current) + 1;
  const onwards = [...list.listed.slice(place), ...list.listed.slice(0, place)];
  const found = onwards.find((repair) => marks.stateOf(repair) === "undecided");
  if (found) select(found);
  else toast("Every repair in the list is decided.");
}

/** Mark the current repair, and perhaps its other showings, and go on; or, if they have that mark, clear it. */
function mark(state, { everyShowing = false } = {}) {
  const repair = current;
  if (!repair) return;
  const entries = [repair.entry, ...(everyShowing ? repair.others : [])];
  if (entries.every((entry) => marks.stateOf(entry) === state)) return marks.set(entries, "undecided");
  marks.set(entries.map((entry) => ({ ...entry, note: byId("note").value })), state);
  if (current === repair) step(1);
}

function undo() {
  const id = marks.undo();
  const repair = list.listed.find((each) => each.id === id);
  if (repair) select(repair);
  if (!id) toast("Nothing to undo.");
}

function showMore() {
  byId("more-command").textContent = `${report.commands.more} ${timeline.range.join(":")}`;
  byId("more-dialog").showModal();
}

/** By the name that buttons give in `data-action`: the function, and then any keys with their description. */
const ACTIONS = {
  next: [() => step(1), ["ArrowDown", "j"], "Next repair"],
  previous: [() => step(-1), ["ArrowUp", "k"], "Previous repair"],
  pageDown: [() => step(PAGE_STEP), ["PageDown"], `${PAGE_STEP} repairs on`],
  pageUp: [() => step(-PAGE_STEP), ["PageUp"], `${PAGE_STEP} repairs back`],
  first: [() => step(-Infinity), ["Home"], "First repair"],
  last: [() => step(Infinity), ["End"], "Last repair"],
  undecided: [nextUndecided, ["n"], "Next undecided repair"],
  reject: [() => mark("rejected"), ["r"], "Reject the repair, or clear that mark"],
  rejectAll: [() => mark("rejected", { everyShowing: true }), ["Shift+R"], "Reject it on every frame that it lasts for"],
  keep: [() => mark("kept"), ["a"], "Keep the repair, or clear that mark"],
  undo: [undo, ["u"], "Undo the last mark"],
  save: [() => decisions.save(), ["s"], "Save the decisions"],
  turnOver: [() => viewer.flip(), [" "], "Flip between before and after"],
  earlier: [() => viewer.stepFrame(-1), ["ArrowLeft"], "The frame before"],
  later: [() => viewer.stepFrame(1), ["ArrowRight"], "The frame after"],
  play: [() => viewer.play(), ["p"], "Loop the frames around"],
  side: [() => viewer.setMode("side"), ["1"], "Side by side"],
  wipe: [() => viewer.setMode("wipe"), ["2"], "Wipe"],
  flip: [() => viewer.setMode("flip"), ["3"], "Flip"],
  mask: [() => viewer.setMode("mask"), ["4"], "Mask"],
  brackets: [() => viewer.toggle("brackets"), ["m"], "Show or hide the marker"],
  boost: [() => viewer.toggle("boost"), ["b"], "Stretch the contrast"],
  zoomIn: [() => viewer.zoom(ZOOM_STEP), ["+", "="], "Zoom in"],
  zoomOut: [() => viewer.zoom(1 / ZOOM_STEP), ["-"], "Zoom out"],
  fit: [() => viewer.fit(), ["z"], "Show all of the picture, or go back"],
  keys: [() => byId("keys-dialog").showModal(), ["?"], "This list"],
  summary: [() => byId("summary-dialog").showModal()],
  suspects: [() => byId("suspects-dialog").showModal()],
  decisions: [() => decisions.open()],
  load: [() => byId("file").click()],
  more: [showMore],
  zoomToRange: [() => timeline.zoomToRange()],
  wholeReel: [() => timeline.choose(...report.frames)],
  clearFilters: [
    () => {
      list.clearFilters();
      timeline.choose(...report.wanted);
    },
  ],
};

function start() {
  bindActions(ACTIONS, ["reject", "rejectAll", "keep", "save"]);
  addEventListener("resize", () => select(current));
  byId("note").addEventListener("change", ({ target }) => {
    if (marks.stateOf(current) === "rejected") marks.set([{ ...current.entry, note: target.value }], "rejected");
  });
  list.filter(timeline.range);
  const last = stored.read(`place ${report.key}`);
  select(list.listed.find(({ id }) => id === last) ?? list.listed[0]);
}

start();
