// Ties the parts together: the selected place, and what each button and key does.
"use strict";

const ZOOM_STEP = Math.SQRT2;
const BRUSH_STEP = 1.3;
const CLICK_REACH = 5; // CSS pixels round a place that count as on it

let selected = null;
let isFollowing = false; // the selected region stays selected on other frames, where a drag gives it a key
let clicks = 0; // that the server has yet to place
let states = new Map(); // of the places on the timeline

const viewer = new Viewer();
const edits = new Edits(afterEdit);
const player = new Player({
  layers: () => viewer.layers,
  width: () => Math.ceil(COLUMNS * viewer.zoom * devicePixelRatio),
  range: () => timeline.range,
  onShow: draw,
});
const places = new Places(edits, { range: () => timeline.range, onPick: visit, onDecide: decide, onLoad: afterList });
const timeline = new Timeline(
  { stateOf: (place) => states.get(place) },
  { onRange: () => places.open(), onPick: (frame) => frame === player.frame || player.goTo(frame), scrubs: true },
);
const tools = new Tools(viewer, {
  followed: () => isFollowing && boxAt(selected, shownFrame()),
  onStart: () => player.isPlaying && player.togglePlay(),
  onDraw: drawRegion,
  onMove: (box) => setKeys([...otherKeys(), { ...box, frame: shownFrame() }]),
  onClick: clickAt,
});
const shot = new Shot(edits);
const apply = new Apply(edits);

/** Edits go to the frame that the restorer sees, which may lag the one asked for. */
function shownFrame() {
  return player.shown?.frame ?? player.frame;
}

function draw() {
  const frame = shownFrame();
  const isHere = selected && selected.frame <= frame && frame <= (selected.last ?? selected.frame);
  const isFollowed = (region) => isFollowing && isSamePlace(regionPlace(region), selected);
  const regions = edits.regions.filter((region) => lasts(region, frame) || isFollowed(region));
  viewer.draw({
    shown: player.shown,
    regions: regions.map((one) => ({ ...one, box: boxAt(one, frame), isGhost: !lasts(one, frame), isFollowed: isFollowed(one) })),
    rejected: edits.state.rejected.filter((one) => one.frame === frame),
    selected: isHere && !player.isPlaying && (selected.keys ? boxAt(selected, frame) : selected.width && selected),
  });
  byId("play").textContent = player.isPlaying ? "Pause" : "Play";
  drawSelection(selected, { state: selected && places.stateOf(selected), frame, isFollowing });
  drawFrameFacts(player.shown ?? { frame });
  shot.draw(frame);
  timeline.draw({ listed: [...states.keys()], current: { frame: player.frame } });
  if (player.isSettled) stored.write(`frame ${report.key}`, frame);
}

function afterEdit(hasChanged) {
  if (!hasChanged) return;
  const { canUndo, canRedo, shots } = edits.state;
  [byId("undo").disabled, byId("redo").disabled, report.timeline.cuts] = [!canUndo, !canRedo, shots];
  byId("apply").classList.toggle("due", places.edited.length > 0);
  if (["region", "rejection"].includes(selected?.type)) selected = places.edited.find((one) => isSamePlace(one, selected));
  isFollowing &&= Boolean(selected);
  places.draw();
  afterList();
  player.forget();
}

function afterList() {
  states = new Map([...places.listed, ...places.edited].map((place) => [place, places.stateOf(place)]));
  places.highlight(selected);
  draw();
}

function select(place = null) {
  [selected, isFollowing] = [place, false];
  places.highlight(place, { reveal: true });
  draw();
}

function visit(place) {
  if (!place) return;
  select(place);
  if (place.keys || place.width) viewer.centreOn(place.keys?.[0] ?? place);
  player.goTo(place.frame);
}

function stepPlace(by) {
  const { listed } = places;
  visit(listed[clamp(listed.findIndex((place) => isSamePlace(place, selected)) + by, 0, listed.length - 1)]);
}

/** Mend a suspect, reject a repair, or take back whatever has been decided. */
function decide(place, options = {}) {
  const { type, id, frame, purpose } = place;
  const isRejected = places.stateOf(place) === "rejected";
  if (isRejected || type === "region") return edits.send({ do: "remove", purpose: isRejected ? "rejected" : purpose, id });
  if (type === "sensitivity") return edits.send({ do: type, detector: place.detector, start: frame, stop: place.stop });
  if (type === "cut") return edits.send({ do: type, frame });
  return edits.send({ do: type === "suspect" ? "accept" : "reject", frame, id, ...options });
}

/** Do what one of the panel's buttons does, if it is on offer. */
function decideBy(button, options) {
  if (!byId("selection").hidden && !byId(button).hidden) decide(selected, options);
}

/** Select the smallest place under the pointer. What the overlay shows can be decided by that one click. */
async function clickAt(point) {
  const { frame, facts } = player.shown ?? {};
  if (!facts) return;
  // A streak's box can span most of the frame, so a repair is found by its pixels, which only the server has.
  const reach = CLICK_REACH / viewer.zoom;
  clicks++;
  const hit = await askJson(`frames/${frame}/repair?${new URLSearchParams({ x: point.x, y: point.y, reach })}`).catch(complain);
  clicks--;
  if (!hit) return;
  const typed = (type) => (place) => ({ ...place, type });
  const candidates = [
    ...facts.suspects.map(typed("suspect")),
    ...facts.repairs.filter(({ id, kind }) => id === hit.id && kind !== "mended").map(typed("repair")),
    ...edits.state.rejected.filter((one) => one.frame === frame).map(typed("rejection")),
    ...edits.regions.filter((region) => lasts(region, frame)).map((region) => ({ ...regionPlace(region), ...boxAt(region, frame) })),
  ];
  const near = candidates.filter((place) => holds(place, point, reach));
  const size = (place) => place.area ?? place.width * place.height;
  const [place] = near.sort((one, other) => holds(other, point) - holds(one, point) || size(one) - size(other));
  select(place);
  if (place && viewer.overlay && place.type !== "region") decide(place);
}

async function drawRegion(box, painting) {
  const [frame, purpose] = [shownFrame(), byId("purpose").value];
  const [first, stop] = { frame: [frame, frame + 1], shot: edits.shotAt(frame), range: timeline.range }[byId("scope").value];
  const keys = [...new Set([first, stop - 1])].map((each) => ({ ...box, frame: each }));
  if (await edits.send({ do: "draw", purpose, keys, painting })) select(regionPlace({ ...edits.state[purpose].at(-1), purpose }));
}

function otherKeys() {
  return selected.keys.filter((key) => key.frame !== shownFrame());
}

function setKeys(keys) {
  edits.send({ do: "keys", purpose: selected.purpose, id: selected.id, keys: keys.sort((one, other) => one.frame - other.frame) });
}

function toggleKey() {
  if (selected?.type !== "region" || !otherKeys().length) return;
  const isKey = otherKeys().length < selected.keys.length;
  setKeys(isKey ? otherKeys() : [...selected.keys, { ...boxAt(selected, shownFrame()), frame: shownFrame() }]);
}

function toggleFollow() {
  isFollowing = selected?.type === "region" && !isFollowing;
  if (isFollowing) toast("Go to another frame, and drag the region or draw its box again. It moves between its keys.");
  draw();
}

function look(settings) {
  Object.assign(viewer, settings);
  draw();
  player.reload();
}

function stepShot(by) {
  player.goTo(by > 0 ? edits.shotAt(player.frame)[1] : edits.shotAt(player.frame - 1)[0]);
}

const second = Math.max(Math.round(report.rate), 1);
const ACTIONS = {
  play: [() => player.togglePlay(), [" "], "Play the chosen frames, or pause"],
  earlier: [() => player.goTo(player.frame - 1), ["ArrowLeft"], "The frame before"],
  later: [() => player.goTo(player.frame + 1), ["ArrowRight"], "The frame after"],
  back: [() => player.goTo(player.frame - second), ["Shift+ArrowLeft"], "A second back"],
  on: [() => player.goTo(player.frame + second), ["Shift+ArrowRight"], "A second on"],
  lastShot: [() => stepShot(-1), ["PageUp"], "The shot's start, or the one before"],
  nextShot: [() => stepShot(1), ["PageDown"], "The next shot"],
  first: [() => player.goTo(0), ["Home"], "The first frame"],
  last: [() => player.goTo(Infinity), ["End"], "The last frame"],
  goTo: [() => byId("goto").focus(), ["g"], "Go to a frame, a timecode or a file"],
  next: [() => stepPlace(1), ["ArrowDown"], "The next place in the list"],
  previous: [() => stepPlace(-1), ["ArrowUp"], "The place before"],
  flip: [() => look({ mode: viewer.mode === "before" ? "after" : "before" }), ["f"], "Flip between before and after"],
  before: [() => look({ mode: "before" }), ["1"], "Before"],
  after: [() => look({ mode: "after" }), ["2"], "After"],
  wipe: [() => look({ mode: "wipe" }), ["3"], "Wipe"],
  overlay: [() => look({ overlay: !viewer.overlay }), ["o"], "Show repairs, suspects and edits"],
  zoomIn: [() => viewer.zoomBy(ZOOM_STEP), ["+", "="], "Zoom in"],
  zoomOut: [() => viewer.zoomBy(1 / ZOOM_STEP), ["-"], "Zoom out"],
  fit: [() => viewer.fit(), ["z"], "The whole frame, or pixel for pixel"],
  box: [() => tools.choose("box"), ["b"], "Draw boxes"],
  brush: [() => tools.choose("brush"), ["p"], "Paint"],
  finer: [() => tools.resizeBrush(1 / BRUSH_STEP), ["["], "A finer brush"],
  broader: [() => tools.resizeBrush(BRUSH_STEP), ["]"], "A broader brush"],
  hand: [() => tools.choose("hand"), ["h"], "Pan"],
  accept: [() => decideBy("accept"), ["a"], "Mend the selected suspect"],
  reject: [() => decideBy("reject"), ["r"], "Reject the selected repair"],
  rejectAll: [() => decideBy("reject-all", { wherever_it_lasts: true }), ["Shift+R"], "Reject it wherever it lasts"],
  follow: [toggleFollow, ["t"], "Follow the selected region through frames"],
  key: [toggleKey, ["k"], "Add or drop its key on this frame"],
  remove: [() => decideBy("remove"), ["Delete", "Backspace"], "Take the selected edit back"],
  cut: [() => shownFrame() && edits.send({ do: "cut", frame: shownFrame() }), ["c"], "Add or remove a cut before this frame"],
  undo: [() => edits.send({ do: "undo" }), ["u", "Ctrl+Z"], "Undo"],
  redo: [() => edits.send({ do: "redo" }), ["Ctrl+Shift+Z"], "Redo"],
  deselect: [() => (tools.cancel(), select()), ["Escape"], "Select nothing"],
  keys: [() => byId("keys-dialog").showModal(), ["?"], "This list"],
  apply: [() => apply.open()],
  replace: [() => apply.start(true)],
  zoomToRange: [() => timeline.zoomToRange()],
  wholeReel: [() => timeline.choose(...report.frames)],
  ...Object.fromEntries(Object.keys(LIST_TITLES).map((name) => [name, [() => places.open(name)]])),
};

async function goToTyped({ target, key }) {
  if (key !== "Enter" || !target.value.trim()) return;
  const found = await askJson(`find?text=${encodeURIComponent(target.value)}`).catch(complain);
  if (!found) return;
  target.value = "";
  player.goTo(found.frame);
}

async function start() {
  bindActions(ACTIONS, ["accept", "reject", "rejectAll", "remove", "cut", "key", "play"]);
  byId("goto").addEventListener("keydown", goToTyped);
  for (const menu of [byId("purpose"), byId("scope")]) {
    menu.addEventListener("change", () => menu.classList.toggle("set", menu.selectedIndex > 0));
  }
  player.goTo(stored.read(`frame ${report.key}`) ?? 0);
  await edits.send();
  places.open(report.timeline.suspects[0].some(Boolean) ? "suspects" : "differences");
}

start();
