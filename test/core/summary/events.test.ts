import { expect, test } from "vitest";
import { toCells } from "../../../core/recording/frame.ts";
import { findEvents } from "../../../core/summary/events.ts";
import { SimulatedSleeper } from "../../../device/simulate/simulated-sleeper.ts";
import { LiveSummariser } from "../../../edge/summary/live-summariser.ts";
import { NAME, START_US, seqs, testHeader } from "../../support/frames.ts";
import { needsTestData } from "../../support/needs.ts";
import { loadRecording } from "../../support/recordings.ts";

const SIZE = { rows: 24, cols: 24 };

/** `count` cells of `value`, from the first of row `row` on. Six cells make this mat occupied. */
const patch = (row, count = 48, value = 100) =>
  seqs(0, 576).map((at) => (at >= row * 24 && at < row * 24 + count ? value : 0));
const NOBODY = patch(0, 0);

/** Plays scenes of [seconds, values] at 10 Hz. Values of null are a silence, and a function is called for each frame. */
function play(scenes, fields = SIZE, stepUs = 100_000) {
  const events = [];
  const watch = new LiveSummariser({ event: (event) => events.push(event), block: () => undefined });
  const header = testHeader(fields);
  const frames = [];
  let [seq, timeUs] = [0, START_US];
  for (const [seconds, values] of scenes) {
    for (const endUs = timeUs + seconds * 1e6; timeUs < endUs; timeUs += stepUs) {
      const cells = values && toCells(typeof values === "function" ? values(seq) : values);
      if (cells) frames.push({ seq: seq++, timeUs, cells });
      if (cells) watch.add({ header, frames: frames.slice(-1) });
      watch.waitUntil(timeUs);
    }
  }
  const told = events.map(({ type, time }) => `${type} ${(Date.parse(time) - START_US / 1000) / 1000}`);
  const archive = {
    partials: async () => [],
    async *read() {
      yield { kind: "frames", header, frames };
    },
  };
  const outline = { ...NAME, header, held: [[0, seq]], gaps: [] };
  const replay = async (window, more = {}) =>
    (await findEvents(archive, [{ ...outline, ...more }], [], window, {})).events;
  return { events, told, watch, replay };
}

test("getting in and out is told within a second", () => {
  const { told, events } = play([
    [2.1, NOBODY],
    [10, patch(2)],
    [5, NOBODY],
  ]);
  expect(told).toEqual(["occupied 3", "vacated 13"]);
  expect(events[0]).toEqual({
    type: "occupied",
    device: "bed1",
    recording: "00000000000000aa",
    seq: 30,
    time: "2026-01-05T10:00:03.000Z",
  });
});

test("a load that hovers at the threshold is one event, and a blip is none", () => {
  const hovering = (seq) => patch(2, Math.floor(seq / 20) % 2 ? 4 : 7);
  expect(play([[60, hovering]]).told).toEqual(["occupied 0.5"]);
  expect(
    play([
      [2, NOBODY],
      [0.4, patch(2)],
      [2, NOBODY],
    ]).told,
  ).toEqual([]);
  expect(
    play([
      [2, patch(2)],
      [0.4, NOBODY],
      [2, patch(2)],
    ]).told,
  ).toEqual(["occupied 0.5"]);
});

test("a repositioning is told once the body has settled, and a fidget that ends where it began is none", () => {
  const { told, watch } = play([
    [10, patch(2)],
    [1, patch(10)],
    [9, patch(2)],
    [10, patch(18)],
  ]);
  expect(told).toEqual(["occupied 0.5", "repositioned 23"]);
  expect(watch.activity.sinceRepositioningS).toBeCloseTo(6.9);
});

test("held pressure is told once, with its place; a short relief is none, and a repositioning starts the time again", () => {
  const fields = { ...SIZE, summaryConfiguration: { threshold: 80, holdLimitS: 60 } };
  const { told, events } = play(
    [
      [30, patch(5)],
      [5, patch(5, 48, 70)],
      [65, patch(5)],
      [70, patch(18)],
    ],
    fields,
  );
  expect(told).toEqual(["occupied 0.5", "pressure-held 60.5", "repositioned 103", "pressure-held 163"]);
  expect(events[1]).toMatchObject({ heldS: 60, region: { rows: [4, 8], cols: [0, 4] } });
  expect(
    play(
      [
        [30, patch(5)],
        [15, patch(5, 48, 70)],
        [50, patch(5)],
      ],
      fields,
    ).told,
  ).toEqual(["occupied 0.5"]);
  expect(play([[100, patch(5, 48, 70)]], fields).told).toEqual(["occupied 0.5"]);
});

test("a silence is told once, and is not a vacated mat", () => {
  const { told, events } = play([
    [5, patch(2)],
    [10, null],
    [5, patch(2)],
  ]);
  expect(told).toEqual(["occupied 0.5", "mat-silent 6.9", "mat-resumed 15"]);
  expect(events[2].silentS).toBeCloseTo(10.1);
});

test("a mat that sends every five seconds is not silent in between", () => {
  const scenes = seqs(0, 10).flatMap(() => [
    [0.1, NOBODY],
    [4.9, null],
  ]);
  expect(play([...scenes, [20, null]]).told).toEqual(["mat-silent 60"]);
});

test("the simulated sleeper lies down, turns twice and gets up, and its breathing is no movement", () => {
  const sleeper = new SimulatedSleeper({ rows: 32, cols: 32 });
  const { events } = play([[40, (seq) => sleeper.cellsAt(seq / 10)]], { rows: 32, cols: 32 });
  expect(events.map(({ type }) => type)).toEqual(["occupied", "repositioned", "repositioned", "vacated"]);
});

test.for([
  ["bed-s01", 14],
  ["bed-s02", 12],
])(
  "in %s, %i of the 16 changes of posture are repositionings, and lying still is none",
  ([name, found], context) => {
    needsTestData(context);
    const { cells, parts, rows, cols } = loadRecording(name);
    // The first two frames of each posture are the sensor's start-up junk.
    const starts = parts.map((_, part) => parts.slice(0, part).reduce((a, b) => a + b, 0));
    const postures = parts.map((length, part) => cells.slice(starts[part] + 2, starts[part] + length));
    const turns = (frames) =>
      play([[frames.length, (seq) => frames[seq]]], { rows, cols }, 1e6).events.filter(
        ({ type }) => type === "repositioned",
      );
    expect(postures.flatMap(turns)).toEqual([]);
    expect(turns(postures.flat()).length).toBe(found);
  },
);

test.each([
  ["a silence", null],
  ["a load between occupied and vacant", patch(2, 4)],
])("a window has the gateway's events, however long %s before it has lasted", async (_, between) => {
  const scenes = [
    [100, patch(2)],
    [3000, between],
    [100, patch(2)],
    [20, NOBODY],
  ];
  const { events, replay } = play(scenes, { ...SIZE, summaryConfiguration: { holdLimitS: 60 } }, 5e6);
  for (const fromS of [0, 110, 800, 3090, 3110, 3190]) {
    const fromUs = START_US + fromS * 1e6;
    expect(await replay({ fromUs })).toEqual(events.filter(({ time }) => Date.parse(time) * 1000 >= fromUs));
  }
});

test("frames whose times are only assumed have no events", async () => {
  const { replay } = play([[5, patch(2)]], { ...SIZE, imported: { times: "assumed" } });
  expect(await replay({})).toEqual([]);
});

test("the end of a recording that a power cut left open is no silence of the mat's", async () => {
  const { events, replay } = play([[5, patch(2)]]);
  expect(await replay({}, { held: [[0, Infinity]] })).toEqual(events);
});
