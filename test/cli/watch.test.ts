import { stripVTControlCharacters } from "node:util";
import { expect, test } from "vitest";
import { describeReport, reportOn } from "../../cli/status/status-report.ts";
import { describeEvent } from "../../cli/watch/event-lines.ts";
import { drawPicture } from "../../cli/watch/picture.ts";
import { WatchedMat } from "../../cli/watch/watched-mat.ts";
import { FormatError } from "../../core/errors.ts";
import { colourScale } from "../../core/recording/representation.ts";
import { formatTime } from "../../core/recording/time.ts";
import { encodeJson } from "../../core/wire/messages.ts";
import { NAME, START_US, seqs, testHeader } from "../support/frames.ts";

const MOMENT = { nowUs: START_US, staleAfterMs: 300_000 };
const STATUS = {
  state: "online",
  time: formatTime(START_US - 2e6),
  timeConfirmed: true,
  mat: { state: "reading", rows: 2, cols: 3, frames: 1200, badFrames: 0 },
  activity: { occupied: true, sinceRepositioningS: 125, pressureHeld: true, silent: false },
  spool: { bytes: 2e6, backlogFrames: 1, lostFrames: 3 },
  uplink: { state: "sending", sentBytes: 10 },
};

test("a status in words", () => {
  expect(describeReport(reportOn("bed1", STATUS, MOMENT), MOMENT).split("\n")).toEqual([
    "bed1: healthy",
    "  Gateway   online",
    "  Reported  2026-01-05T09:59:58.000Z, 2 s ago",
    "  Mat       reading, 2×3, 1,200 frames, 0 bad",
    "  Activity  occupied, same posture for 2 min 05 s, pressure held too long",
    "  Spool     2.0 MB, 1 frame to send, 3 lost",
    "  Uplink    sending, 10 B sent",
  ]);
});

test.each([
  ["lost its power", { state: "offline" }],
  ["was stopped", { ...STATUS, state: "offline" }],
  ["1 h 00 min old", { ...STATUS, time: formatTime(START_US - 3600e6) }],
  ["is silent: \\x1b[2J", { ...STATUS, mat: { ...STATUS.mat, state: "silent", problem: "\x1b[2J" } }],
  ["problem: disk full", { ...STATUS, spool: { ...STATUS.spool, problem: "disk full" } }],
  ["No sink answers", { ...STATUS, uplink: { state: "probing", sentBytes: 0 } }],
  ["cannot be read (junk)", new FormatError("junk")],
  ["has no status", undefined],
  ["has not come yet", { ...STATUS, time: formatTime(MOMENT.nowUs + 86_400e6) }],
])("a mat is unhealthy with: %s", (words, status) => {
  const report = reportOn("bed1", status, MOMENT);
  expect(report).toMatchObject({ healthy: false, problems: { length: 1 } });
  expect(describeReport(report, MOMENT)).toContain(words);
});

test("an unconfirmed clock does not make a status stale", () => {
  const status = { ...STATUS, time: formatTime(0), timeConfirmed: false };
  expect(reportOn("bed1", status, MOMENT).healthy).toBe(true);
});

function frameOf(values, fields = {}, seq = 0) {
  const header = testHeader(fields).fields;
  const { rows, cols } = header;
  const [cells, pressures] = [Uint16Array.from(values), Float64Array.from(values)];
  return {
    ...NAME,
    rows,
    cols,
    seq,
    timeUs: START_US + seq * 10_000,
    cells,
    pressures,
    unit: "counts",
    header,
  };
}

function viewOf(frame) {
  const mat = new WatchedMat("bed1", Infinity);
  mat.status = STATUS;
  mat.add(frame, 0);
  return mat.view(0, undefined);
}

test("the map and its centre of pressure are turned as the header says, and low cells are left out", () => {
  const mapOf = (representationConfiguration) =>
    drawPicture(
      viewOf(frameOf([1000, 0, 0, 0, 0, 15], { representationConfiguration })),
      [],
      { fullScale: 30, colour: false },
      { rows: 40, columns: 8 },
    ).filter((line) => line.startsWith("│"));
  expect(mapOf({})).toEqual(["│@X    │", "│    ++│"]);
  expect(mapOf({ threshold: 15 })).toEqual(["│@X    │", "│      │"]);
  expect(mapOf({ rotateDegrees: 180 })).toEqual(["│++    │", "│    @X│"]);
  expect(mapOf({ rotateDegrees: 90 })).toEqual(["│   @X@│", "│   @@@│", "│      │", "│+++   │", "│+++   │"]);
});

test("the picture fits any terminal, and prints no outside control characters", () => {
  const view = {
    ...viewOf(frameOf(seqs(0, 64 * 27), { rows: 64, cols: 27 })),
    problems: ["long ".repeat(30)],
  };
  const eventLines = seqs(0, 8).map(() => ({ timeUs: START_US, text: "\x07".repeat(99) }));
  const style = { fullScale: 1500, colour: true, palette: colourScale() };
  for (const columns of [12, 40, 64, 80, 200]) {
    for (const rows of [5, 24, 70]) {
      const lines = drawPicture(view, eventLines, style, { rows, columns });
      expect(lines.length).toBeLessThan(rows);
      expect(lines.filter((line) => stripVTControlCharacters(line).length > columns)).toEqual([]);
      expect(lines.join()).not.toContain("\x07");
    }
  }
});

test("a batch is played at its own pace, and a long one from near its end", () => {
  const mat = new WatchedMat("bed1", Infinity);
  const seqAt = (nowMs) => mat.view(nowMs, undefined).shown.frame.seq;
  for (const seq of seqs(0, 100)) mat.add(frameOf(seqs(0, 6), {}, seq), 0);
  expect([0, 500, 5000].map(seqAt)).toEqual([0, 50, 99]);
  for (const seq of seqs(100, 1101)) mat.add(frameOf(seqs(0, 6), {}, seq), 6000);
  expect([6000, 7500].map(seqAt)).toEqual([950, 1100]);
  mat.add(frameOf(seqs(0, 6), { recording: "next" }), 8000);
  expect(seqAt(8000)).toBe(0);
});

test("a missing status is a problem only once it has had time to come", () => {
  const mat = new WatchedMat("bed1", Infinity);
  expect([0, 5000].map((nowMs) => mat.view(nowMs, undefined).problems.length)).toEqual([0, 1]);
});

test("events in words, known or not", () => {
  const textOf = (event) => describeEvent(encodeJson({ time: STATUS.time, ...event })).text;
  expect(textOf({ type: "pressure-held", heldS: 7200 })).toBe("pressure held for 2 h 00 min");
  expect(textOf({ type: "repositioned", movedShare: 0.314 })).toBe("repositioned, 31% of the load");
  expect(textOf({ type: "fell-out" })).toBe("fell out");
  expect(() => textOf({ type: "occupied", time: "noon" })).toThrow(FormatError);
});
