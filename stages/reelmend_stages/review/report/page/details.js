// The panel beside the viewer: where the repair is, its facts, and its mark.
"use strict";

function drawFacts(repair, marks) {
  const facts = [
    ["Timecode", timecode(repair.frame)],
    ["Kind", repair.kind],
    ["Confidence", repair.confidence === null ? "not judged" : percent(repair.confidence)],
    ["Size", `${thousands(repair.area)} px, ${repair.width}×${repair.height}`],
    ["Change", counted(repair.change, "level")],
    ["Method", repair.method],
    ["Invented", `${finePercent(repair.invented)} of the frame`],
    ["Id", repair.id],
  ];
  byId("facts").replaceChildren(...facts.flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]));
  const state = marks.stateOf(repair);
  press("reject", state === "rejected");
  press("keep", state === "kept");
  press("rejectAll", marks.areRejected([repair, ...repair.others]));
  byId("reject-all").hidden = !repair.others.length;
  byId("reject-all").firstChild.textContent = `Reject on ${repair.others.length + 1} frames`;
  byId("note").value = marks.noteOf(repair);
}

function drawPlace(repair, { whole }) {
  const [columns, rows] = [report.size[0] * report.aspect, report.size[1]];
  byId("frame").style.aspectRatio = columns / rows;
  const { context, width, height } = blank(byId("frame"));
  const scale = Math.min(width / columns, height / rows);
  context.translate((width - columns * scale) / 2, (height - rows * scale) / 2);
  context.imageSmoothingQuality = "high";
  if (whole) context.drawImage(whole, 0, 0, columns * scale, rows * scale);
  const [left, top, wide, tall] = repair.place.map((side, axis) => side * scale * (axis % 2 ? 1 : report.aspect));
  const gap = 7;
  drawBrackets(context, left - gap, Math.max(top - gap, 1), left + wide + gap, Math.min(top + tall + gap, height - 1));
}
