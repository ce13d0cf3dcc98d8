import { expect, onTestFinished, test } from "vitest";
import { formatTime } from "../../core/recording/time.ts";
import { cellsFor, framesOf, START_US, seqs, testHeader } from "../support/frames.ts";
import { pageFrames } from "../support/paging.ts";
import { openServedSink } from "../support/served-sink.ts";
import { batchPayload, openReceiver } from "../support/sinks.ts";
import { ANCHOR } from "../support/spools.ts";

const at = (ms) => formatTime(START_US + ms * 1000);

/** Takes the times of each recording's frames in milliseconds. One whose id starts with "file" has no clock. */
async function open(recordings) {
  const sink = await openServedSink();
  onTestFinished(sink.close);
  const all = [];
  for (const [recording, timesMs] of Object.entries(recordings)) {
    const frames = timesMs.map((ms, seq) => ({ seq, timeUs: START_US + ms * 1000, cells: cellsFor(seq) }));
    await sink.record({ recording, clock: recording.startsWith("file") ? undefined : ANCHOR }, frames, 3);
    all.push(...frames.map(({ seq, timeUs }) => ({ recording, seq, timeUs })));
  }
  const get = async (path) => (await sink.ask(`/api/${path}`)).json;
  return { sink, get, inTimeOrder: all.sort((a, b) => a.timeUs - b.timeUs) };
}

test.each([
  ["two clones at once", { a: [0, 10, 20, 30, 40, 50, 60], b: [15, 25, 26, 35] }],
  ["a spare within a silence", { a: [0, 1, 2, 3, 4, 9e8, 9e8 + 1], b: [4e8, 4e8 + 1], c: [5e8] }],
  ["a file whose times go back", { file: [50, 60, 70, 90, 10, 20, 65, 80], a: [55] }],
  ["frames of one time", { a: [0, 1, 2, 3, 3, 3, 4, 4, 5] }],
])("paging gives every frame in time order, and the extent covers them, with %s", async (_, recordings) => {
  const { get, inTimeOrder } = await open(recordings);
  expect(await pageFrames(get, "&limit=4")).toEqual({ frames: inTimeOrder, passedOver: [] });
  const [from, to] = [inTimeOrder[0], inTimeOrder.at(-1)].map(({ timeUs }) => formatTime(timeUs));
  expect(await get("extent")).toEqual({ from, to });
});

test.each([
  ["a spare within a silence", { a: [0, 1, 2, 3, 9e8, 9e8 + 1], b: [4e8, 4e8 + 1], c: [5e8] }, "aaaabbcaa"],
  ["a mat that goes to and fro", { a: [0, 1, 2e5, 2e5 + 1, 4e5], b: [1e5, 1e5 + 1, 3e5, 5e5] }, "aabbaabab"],
  ["two clones at once", { a: [0, 10, 20, 30], b: [15, 25, 35] }, "aaaabbb"],
])(
  "an export keeps to the time, and a summary to the latest frame, with %s",
  async (_, recordings, order) => {
    const { sink, get, inTimeOrder } = await open(recordings);
    const rows = (await sink.ask(`/api/export?format=csv&from=${at(0)}&to=${at(1e9)}`)).text
      .trim()
      .split("\n")
      .slice(1);
    expect(rows.map((row) => row.split(",")[1]).join("")).toBe(order);
    const latest = await get(`summary?from=${formatTime(inTimeOrder.at(-1).timeUs)}`);
    expect([latest.frames, (await get("summary")).lastFrame]).toEqual([1, latest.lastFrame]);
    const times = (await get(`events?from=${at(0)}&to=${at(1e9)}`)).events.map(({ time }) => time);
    expect(times).toEqual(times.toSorted());
  },
);

test("a page names the recordings whose frames share a time with its own, and each can be paged alone", async () => {
  const { get } = await open({ fileLeft: [0, 10, 20], fileRight: [0, 10, 20, 30] });
  const { frames, passedOver } = await pageFrames(get);
  expect(frames.map(({ recording, seq }) => recording + seq).join()).toBe(
    "fileLeft0,fileLeft1,fileLeft2,fileRight3",
  );
  expect(passedOver).toEqual(["fileRight"]);
  expect((await pageFrames(get, "&recording=fileRight")).frames).toHaveLength(4);
});

test("a page says so if more frames share one time than it has room for", async () => {
  const { get } = await open({ a: [5, 5, 5, 6] });
  expect((await pageFrames(get, "&limit=2")).passedOver).toEqual(["a"]);
});

test("a replay keeps to one of two recordings, and takes the other where that one has nothing", async () => {
  const { get } = await open({
    a: [...seqs(0, 30), ...seqs(60, 90)].map((index) => 10 * index),
    b: seqs(0, 90).map((index) => 10 * index + 5),
  });
  const pageAt = async (ms) => {
    const { header, frames, passedOver } = await get(`frames?from=${at(ms)}&stepMs=100`);
    return [header.recording, frames.length, passedOver];
  };
  expect([await pageAt(0), await pageAt(300)]).toEqual([
    ["a", 3, undefined],
    ["b", 6, undefined],
  ]);
});

test("the frame at a time is the newest of any recording", async () => {
  const { get } = await open({ a: [0, 10, 20, 30], b: [5, 15] });
  const timeAt = async (ms) => (await get(`frame?at=${at(ms)}`)).frames[0].time;
  expect([await timeAt(10), await timeAt(16), await timeAt(31)]).toEqual([at(10), at(15), at(30)]);
});

test("a recording whose header has not come does not go into an earlier one's pause", async () => {
  const { deliver, source } = openReceiver();
  const frameAt = (seq, ms) => ({ seq, timeUs: START_US + ms * 1000, cells: cellsFor(seq) });
  const [a, b] = ["a", "b"].map((recording) => testHeader({ recording, clock: ANCHOR }));
  await deliver("header", a.text);
  await deliver("frames", batchPayload(0, 0, a, [frameAt(0, 0), frameAt(1, 10), frameAt(2, 9000)]));
  await deliver("frames", batchPayload(0, 0, b, [frameAt(0, 9500)]));
  const times = (await framesOf(source.entries())).map(({ timeUs }) => (timeUs - START_US) / 1000);
  expect(times).toEqual([0, 10, 9000, 9500]);
});
