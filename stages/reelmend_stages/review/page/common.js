// The page's data, and what the other scripts share. They are classic scripts, as a page on disk cannot load modules.
// Text reaches the page through `textContent` alone, so that no name or note can be markup.
"use strict";

const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("data").textContent);

const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const colours = Object.fromEntries(
  ["text", "dim", "line", "accent", "rejected", "kept", "mask"].map((name) => [name, style(name)]),
);

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
/** The centre nearest to `centre` from which a view of `seen` shows as little as it can beyond `side`. */
const heldWithin = (centre, seen, side) => (seen >= side ? side / 2 : clamp(centre, seen / 2, side - seen / 2));
const thousands = (number) => number.toLocaleString("en", { maximumFractionDigits: number < 10 ? 1 : 0 });
const counted = (count, noun) => `${thousands(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => `${Math.floor(share * 100)}%`;
const finePercent = (share) => `${(share * 100).toLocaleString("en", { maximumSignificantDigits: 2 })}%`;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Show an action's button as pressed, or not. */
function press(action, pressed) {
  document.querySelector(`[data-action="${action}"]`).setAttribute("aria-pressed", pressed);
}

/** A canvas, cleared and as fine as the screen, to be drawn on in CSS pixels. */
function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return { context, width, height };
}

function toast(text) {
  Object.assign(byId("toast"), { textContent: text, hidden: false });
  clearTimeout(toast.timer);
  toast.timer = setTimeout(() => (byId("toast").hidden = true), 1500 + 40 * text.length);
}

/** What survives a reload. `write` says whether the browser allowed it. */
const stored = {
  read(key) {
    try {
      return JSON.parse(localStorage.getItem(`reelmend 1 ${key}`));
    } catch {
      return null;
    }
  },
  write(key, value) {
    try {
      localStorage.setItem(`reelmend 1 ${key}`, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  },
};

/** A frame's SMPTE timecode, or its number where the film has none. */
function timecode(frame, start = report.timecode, rate = report.rate) {
  if (!start) return String(frame);
  const [hours, minutes, seconds, frames] = start.split(/\D/).map(Number);
  const base = Math.round(rate);
  // Drop-frame counting skips the first numbers of each minute but every tenth.
  const dropped = start[8] !== ":" && base % 30 === 0 ? base / 15 : 0;
  const before = (minute) => minute * 60 * base - dropped * (minute - Math.floor(minute / 10));
  const count = (before(hours * 60 + minutes) + seconds * base + frames + frame) % before(24 * 60);
  let minute = Math.floor(count / (60 * base));
  while (before(minute + 1) + ((minute + 1) % 10 ? dropped : 0) <= count) minute++;
  const rest = count - before(minute);
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${two(minute / 60)}:${two(minute % 60)}:${two(rest / base)}${start[8]}${two(rest % base)}`;
}

function drawBrackets(context, left, top, right, bottom) {
  const [across, down] = [right - left, bottom - top].map((side) => Math.min(12, side / 3));
  context.beginPath();
  for (const [x, inwards] of [[left, across], [right, -across]]) {
    for (const [y, downwards] of [[top, down], [bottom, -down]]) {
      context.moveTo(x + inwards, y);
      context.lineTo(x, y);
      context.lineTo(x, y + downwards);
    }
  }
  for (const [strokeStyle, lineWidth] of [["#0009", 3.5], [colours.accent, 1.5]]) {
    Object.assign(context, { strokeStyle, lineWidth }).stroke();
  }
}
