import { expect, onTestFinished, test, vi } from "vitest";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { formatTime } from "../../core/recording/time.ts";
import { cellsFor, RECORDING, START_US, seqs, testFrames } from "../support/frames.ts";
import { parseNdjson } from "../support/processes.ts";
import { openServedSink } from "../support/served-sink.ts";
import { ANCHOR } from "../support/spools.ts";

const at = (seconds) => formatTime(START_US + Math.round(seconds * 1e6));

async function open(store) {
  const sink = await openServedSink({}, store);
  onTestFinished(sink.close);
  const get = async (path) => (await sink.ask(`/api/${path}`)).json;
  return { ...sink, get, seqsOf: async (path) => (await get(path)).frames.map(({ seq }) => seq) };
}

test("a sink with no mats says so", async () => {
  const { get } = await open();
  expect(await get("status")).toEqual({ mats: [] });
  expect(await get("summary")).toEqual({ error: "device: there is no such mat here yet" });
});

test("the fleet gives each mat's state, in natural order, with counts, a search and pages", async () => {
  const sink = await open();
  await sink.record({ device: "archive" }, testFrames(0, 5));
  await sink.report("bed10", { spool: { backlogFrames: 7, lostFrames: 3 } });
  await sink.report("bed2", { activity: { occupied: false } });
  await sink.report("bed3", { mat: { state: "disconnected", problem: "unplugged" } });
  await sink.report("bed4");
  await sink.will("bed4");
  const { mats, counts } = await sink.get("mats");
  expect(mats.map((mat) => [mat.device, mat.state, mat.occupied, mat.backlogFrames, mat.lostFrames])).toEqual(
    [
      ["archive", "uploaded", null, null, null],
      ["bed2", "live", false, 0, 0],
      ["bed3", "disconnected", null, 0, 0],
      ["bed4", "offline", null, 0, 0],
      ["bed10", "live", true, 7, 3],
    ],
  );
  expect(counts).toEqual({ all: 5, live: 2, occupied: 1, attention: 3 });
  expect((await sink.get("mats?search=BED&show=attention&offset=1&limit=1")).mats).toMatchObject([
    { device: "bed4" },
  ]);
  expect(await sink.get("status?device=bed4")).toMatchObject({ state: "offline", recording: RECORDING });
  expect((await sink.get("status")).mats).toHaveLength(5);

  const later = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 121_000);
  onTestFinished(() => later.mockRestore());
  expect((await sink.get("mats?device=bed10")).mats).toMatchObject([{ state: "overdue", occupied: null }]);
});

test("a second sink on the same store serves the live frames that the first received", async () => {
  const first = await open();
  const second = await open(first.store);
  await first.record({}, testFrames(0, 100));
  await first.report("bed1");
  expect((await second.get("live")).frames).toEqual([{ seq: 99, time: at(0.99), cells: [...cellsFor(99)] }]);
  expect(await second.seqsOf(`live?after=${RECORDING}:99`)).toEqual([]);
  await first.record({}, testFrames(100, 110));
  expect(await second.seqsOf(`live?after=${RECORDING}:99&stepMs=40`)).toEqual([103, 107, 109]);
  await first.record({}, testFrames(110, 2000));
  expect(await second.seqsOf(`live?after=${RECORDING}:109&limit=1000`)).toEqual(seqs(1400, 2000));
  expect(await second.seqsOf("live?after=another:5")).toEqual([1999]);
});

test("seeking in a long recording reads few batches, and finds frames that came after their partial", async () => {
  const sink = await open();
  await sink.record({ clock: ANCHOR }, [...testFrames(0, 70_000), ...testFrames(80_000, 140_000)], 500);
  const listed = [];
  const batches = sink.store.batches.bind(sink.store);
  vi.spyOn(sink.store, "batches").mockImplementation(async (...call) => {
    const found = await batches(...call);
    listed.push(...found);
    return found;
  });
  const payload = vi.spyOn(sink.store, "payload");
  expect(await sink.seqsOf(`frame?at=${at(1000.005)}`)).toEqual([100_000]);
  expect(payload).toHaveBeenCalledTimes(1);
  expect(listed.length).toBeLessThan(40);

  expect(await sink.seqsOf(`frame?at=${at(701)}`)).toEqual([69_999]);
  for (const seconds of [-1, 703, 1500]) expect(await sink.seqsOf(`frame?at=${at(seconds)}`)).toEqual([]);
  expect(await sink.seqsOf(`frames?from=${at(600)}&to=${at(1000)}&stepMs=60000`)).toEqual([
    60_000, 66_000, 80_000, 84_000, 90_000, 96_000,
  ]);
  expect(await sink.seqsOf(`frames?from=${at(20.46)}&limit=4`)).toEqual(seqs(2046, 2050));
  expect(await sink.get("extent")).toEqual({ from: at(0), to: at(1399.99) });
  await sink.record({ clock: ANCHOR }, testFrames(70_000, 71_000));
  expect(await sink.seqsOf(`frame?at=${at(703)}`)).toEqual([70_300]);
});

test("an answer has frames of one recording, under that recording's header, and a bounded number of cells", async () => {
  const sink = await open();
  const large = { rows: 256, cols: 256, recording: "later", follows: RECORDING };
  await sink.record({}, testFrames(0, 3));
  await sink.record(
    large,
    seqs(0, 5).map((seq) => ({ seq, timeUs: START_US + 1e6 + seq, cells: new Uint16Array(65_536) })),
  );
  const shapeOf = async (path) => {
    const { header, frames } = await sink.get(path);
    return [header.recording, header.rows, frames.length];
  };
  expect(await shapeOf("frames")).toEqual([RECORDING, 2, 3]);
  expect((await shapeOf(`frames?from=${at(0.5)}`))[2]).toBeLessThanOrEqual(2);
  expect(await shapeOf("live?after=later:0")).toEqual(["later", 256, 2]);
});

test("the load of a short window is that of its frames, broken where some are missing", async () => {
  const sink = await open();
  await sink.record({}, [...testFrames(0, 3), ...testFrames(5, 9)]);
  const loadOf = (seq) => cellsFor(seq).reduce((sum, value) => sum + value, 0);
  expect((await sink.get(`load?from=${at(0.01)}&to=${at(0.07)}`)).points).toEqual([
    [0, loadOf(1)],
    [0.01, loadOf(2)],
    [0.04, null],
    [0.04, loadOf(5)],
    [0.05, loadOf(6)],
  ]);
});

test("the timeline tells pending from lost, and a download has exactly the window's frames", async () => {
  const sink = await open();
  await sink.record({}, [...testFrames(0, 3000), ...testFrames(3500, 4000), ...testFrames(4500, 6000)], 700);
  await sink.lose("bed1", [3000, 3500]);
  const window = `from=${at(10)}&to=${at(50)}`;
  expect((await sink.get(`timeline?${window}`)).gaps).toMatchObject([
    { state: "lost", from: at(30), to: at(35) },
    { state: "pending", from: at(40), to: at(45) },
  ]);
  const { headers, text } = await sink.ask(`/api/export?${window}`);
  expect(headers["content-disposition"]).toBe('attachment; filename="bed1-20260105T100010Z.ndjson"');
  expect(
    parseNdjson(text)
      .slice(1)
      .map(({ seq }) => seq),
  ).toEqual([...seqs(1000, 3000), ...seqs(3500, 4000), ...seqs(4500, 5000)]);
  expect((await sink.get(`summary?${window}`)).frames).toBe(3000);

  for (const format of (await sink.get("server")).formats) {
    const download = await sink.ask(`/api/export?from=${at(1)}&to=${at(3)}&format=${format}`);
    expect([format, download.status, download.text.length > 0]).toEqual([format, 200, true]);
  }
});

test("`recording` keeps every answer to one of a file's sensors, which share a device and their times", async () => {
  const sink = await open();
  for (const [sensor, count] of [
    ["left", 30],
    ["right", 20],
  ]) {
    const imported = { format: "xsensor", times: "dated", sensor };
    await sink.record({ recording: sensor, imported }, testFrames(0, count));
  }
  await sink.record({}, testFrames(500, 510));
  expect((await sink.get("imports")).imports.toSorted((a, b) => (a.to < b.to ? 1 : -1))).toEqual([
    { recording: "left", sensor: "left", from: at(0), to: at(0.29) },
    { recording: "right", sensor: "right", from: at(0), to: at(0.19) },
  ]);
  for (const [recording, count] of [
    ["left", 30],
    ["right", 20],
  ]) {
    const query = `recording=${recording}&from=${at(0)}&to=${at(9)}&at=${at(0.1)}`;
    for (const route of ["live", "frame", "frames"])
      expect((await sink.get(`${route}?${query}`)).header.recording).toBe(recording);
    expect((await sink.get(`summary?${query}`)).frames).toBe(count);
    expect((await sink.get(`extent?${query}`)).to).toBe(at((count - 1) / 100));
    expect(parseNdjson((await sink.ask(`/api/export?${query}`)).text)).toHaveLength(1 + count);
  }
  expect((await sink.get("summary")).frames).toBe(60);
});

test("callers of a window that frames keep changing get the answer under way, marked stale, rather than a refusal", async () => {
  const sink = await open();
  await sink.record({}, testFrames(0, 10));
  let release = () => {};
  const released = new Promise((resolve) => (release = resolve));
  vi.spyOn(sink.store, "partials").mockImplementation(() => released.then(() => []));
  // Each caller finds the recording in a new state, and 16 of those may be computed at once.
  let states = 0;
  const { outlines } = StoreArchive.prototype;
  const changing = vi.spyOn(StoreArchive.prototype, "outlines").mockImplementation(async function (device) {
    return (await outlines.call(this, device)).map((outline) => ({ ...outline, revision: `${++states}` }));
  });
  onTestFinished(() => changing.mockRestore());
  const callers = seqs(0, 20).map(() => sink.get("summary"));
  await vi.waitUntil(() => states >= 20, { timeout: 30_000 });
  expect((await sink.ask(`/api/summary?to=${at(1)}`)).status).toBe(503);
  release();
  const answers = await Promise.all(callers);
  expect(answers.map(({ frames, error }) => error ?? frames)).toEqual(Array(20).fill(10));
  expect(answers.filter(({ stale }) => stale)).toHaveLength(4);
});

test("a wrong request gets its status, and an error that names the parameter", async () => {
  const sink = await open();
  await sink.record({}, testFrames(0, 10));
  await sink.record({ device: "bed2" }, testFrames(0, 10));
  const long = `device=bed1&from=${at(0)}&to=${at(32 * 86_400)}`;
  const cases = [
    ["summary", 400, "device: is required, as there are several: bed1, bed2"],
    ["summary?device=bed3", 404, "only bed1, bed2"],
    ["export?device=a%22%0D%0Ab%00&lastS=5", 404, "no such mat"],
    ["summary?device=bed1&recording=other", 404, "recording: bed1 has no such recording"],
    ["summary?device=bed1&recording=a%00/b", 404, "recording: bed1 has no such recording"],
    ["timeline?device=bed1", 400, "from: is required"],
    ...["timeline", "events", "export"].map((route) => [`${route}?${long}`, 400, "more than 31 days"]),
    ["load?device=bed1&lastS=60", 400, "more than 30 s"],
    ["export?device=bed1&lastS=5", 404, "no frames in this window"],
    ["export?device=bed1&lastS=5&format=constructor", 400, "format: must be one of"],
    ["frame?device=bed1", 400, "at: is missing"],
    ["frames?device=bed1&stepMs=0", 400, "stepMs: must be"],
    ["frames?device=bed1&limit=1001", 400, "limit: must be"],
    ["live?device=bed1&after=7", 400, "after: must be RECORDING:SEQ"],
    ["mats?show=some", 400, "show: must be"],
  ];
  for (const [path, status, error] of cases) {
    const answer = await sink.ask(`/api/${path}`);
    expect([path, answer.status, answer.json.error]).toEqual([path, status, expect.stringContaining(error)]);
  }
});
