import { readdirSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { fillPartials } from "../../core/summary/fill-partials.ts";
import { PartialReader } from "../../core/summary/partial-reader.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { Gateway } from "../../edge/gateway.ts";
import { createHost } from "../../edge/host.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { SpaceLimiter } from "../../edge/spool/space-limiter.ts";
import { RequestResponder } from "../../edge/summary/request-responder.ts";
import { cellsFor, collect, SIZE, START_US, seqs } from "../support/frames.ts";
import { recordingLog } from "../support/log.ts";
import { until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { ANCHOR, readSpool } from "../support/spools.ts";
import { expectAlike, framesOnly } from "../support/summaries.ts";

/** A real gateway and spool, whose mat sends at 100 Hz of a clock that moves only with it. */
async function startGateway(path, { time = { us: 0 }, maxBytes = 1e9, ...options } = {}) {
  let send = () => undefined;
  const mat = {
    size: SIZE,
    simulated: false,
    start: (listener) => (send = listener),
    stop: async () => undefined,
    health: () => ({ state: "reading" }),
  };
  const gateway = await Gateway.start({
    device: "bed1",
    softwareVersion: "0",
    mat,
    spool: {
      folder: new DiskFolder(path),
      compression: "gzip",
      maxBytes,
      minFreeBytes: 0,
      whenFull: "drop-oldest",
    },
    host: {
      ...createHost(),
      clock: {
        boot: () => time.boot ?? ANCHOR.boot,
        monotonicUs: () => time.us,
        wallUs: () => START_US + time.us + (time.sleptUs ?? 0),
        takeNtpSync: () => time.us === 0,
      },
    },
    log: recordingLog(),
    ...options,
  });
  let stopped = null;
  const stop = () => (stopped ??= gateway.stop());
  onTestFinished(stop);
  const kept = (level) =>
    [...readdirSync(path, { recursive: true })].filter((name) =>
      new RegExp(`^summaries.\\w{16}_${level}_`).test(name),
    );
  return {
    gateway,
    time,
    stop,
    kept,
    ask: (question = {}) => gateway.summaries.summary("bed1", { maps: true, ...question }),
    async record(count) {
      for (let left = count; left > 0; left -= 4096) {
        for (const _ of seqs(0, Math.min(4096, left))) {
          send(cellsFor(gateway.spool.buffer.end), time.us);
          time.us += 10_000;
        }
        while (gateway.spool.recording.end < gateway.spool.buffer.end) await gateway.spool.commit();
      }
    },
  };
}

const fromFrames = async (path, window) =>
  summarise(framesOnly(await readSpool(new DiskFolder(path))), { maps: true, ...window });

/** Counts the frames that the archive gives from now on. */
function countReads(archive) {
  const reads = { frames: 0 };
  const read = archive.read.bind(archive);
  vi.spyOn(archive, "read").mockImplementation(async function* (...args) {
    for await (const entry of read(...args)) {
      reads.frames += entry.frames?.length ?? 0;
      yield entry;
    }
  });
  return reads;
}

test("a long window reads only the frames at its ends, and gives what all of its frames give", async () => {
  const path = scratchFolder();
  const first = await startGateway(path);
  await first.record(140_000);
  // Frames came far faster than partials are saved, so this also makes the missing ones.
  await first.ask();
  await until(() => first.kept(1).length === 2 && first.kept(0).length === 68);
  await first.stop();

  const window = { fromUs: START_US + 12_345_000, toUs: START_US + 1_390_000_000 };
  const expected = await fromFrames(path, window);
  expect(expected.frames).toBe(137_765);
  const { gateway, ask } = await startGateway(path, { time: first.time });
  const reads = countReads(gateway.archive);
  expectAlike(await ask(window), expected);
  expect(reads.frames).toBeLessThanOrEqual(2 * 2048);

  const source = await readSpool(new DiskFolder(path));
  const readsOfCommand = countReads(source);
  expectAlike(await summarise(source, { maps: true, ...window }), expected);
  expect(readsOfCommand.frames).toBeGreaterThan(0);
  expect(readsOfCommand.frames).toBeLessThanOrEqual(2 * 2048);
});

test("partials are made as frames come; a damaged one is passed over, and made again", async () => {
  const path = scratchFolder();
  const { record, kept, ask } = await startGateway(path);
  await record(5000);
  await until(() => kept(0).length === 2);
  const damaged = join(path, kept(0)[0]);
  await until(() => statSync(damaged).size > 0);
  writeFileSync(damaged, "torn");
  expectAlike(await ask(), await fromFrames(path));
  await until(() => statSync(damaged, { throwIfNoEntry: false })?.size > 100);
});

test("new frames refresh an open window, leave a past one cached, and a clock step refreshes both", async () => {
  const { gateway, record, ask, time } = await startGateway(scratchFolder());
  const frameCounts = async () => [(await ask()).frames, (await ask({ toUs: START_US + 500_000 })).frames];
  await record(200);
  expect(await frameCounts()).toEqual([200, 50]);
  await record(200);
  expect(await frameCounts()).toEqual([400, 50]);
  expect(gateway.summaries.counts).toMatchObject({ hits: 1, misses: 3 });
  gateway.spool.setClock({ ...ANCHOR, monotonicUs: time.us, wallUs: START_US + time.us + 1e6 });
  expect(await frameCounts()).toEqual([400, 0]);
});

test("a recording keeps its own calibration after a start with another", async () => {
  const path = scratchFolder();
  const table = (top) => ({
    unit: "kPa",
    table: [
      [0, 0],
      [4096, top],
    ],
  });
  const before = await startGateway(path, { calibrationConfiguration: table(10) });
  await before.record(3000);
  await before.stop();
  const { record, ask } = await startGateway(path, {
    time: before.time,
    calibrationConfiguration: table(100),
  });
  expect((await ask()).peakPressure).toBeCloseTo(10, 1);
  await record(3000);
  expect((await ask()).peakPressure).toBeCloseTo(100, 0);
  expectAlike(await ask(), await fromFrames(path));
});

test("a full spool counts its partials, gives them up before frames, and summarises only what it holds", async () => {
  const path = scratchFolder();
  const { record, ask, kept, gateway } = await startGateway(path, { maxBytes: 300_000 });
  await record(4096);
  await until(() => kept(0).length === 2);
  await record(30_000);
  expect(gateway.status().spool.lostFrames).toBeGreaterThan(4096);
  expect(kept(0).filter((name) => /_0_(0|2048)_/.test(name))).toEqual([]);
  expectAlike(await ask(), await fromFrames(path));
  const sizes = readdirSync(path, { recursive: true, withFileTypes: true }).filter(({ name }) =>
    name.endsWith(".gz"),
  );
  expect(
    sizes.reduce((sum, { parentPath, name }) => sum + statSync(join(parentPath, name)).size, 0),
  ).toBeLessThanOrEqual(300_000);
});

test("after a suspend, which stops the monotonic clock, frames are found at their own times", async () => {
  const path = scratchFolder();
  const { gateway, record, ask, kept, time } = await startGateway(path);
  await record(3000);
  Object.assign(time, { boot: "woken", sleptUs: 3600e6 });
  await until(() => {
    time.us += 1e6;
    return gateway.spool.catalogue.looseAnchors.length > 0;
  });
  await record(4000);
  await until(() => kept(0).some((name) => name.includes("_0_4096_")));
  for (const [window, frames] of [
    [{ toUs: START_US + 1800e6 }, 3000],
    [{ fromUs: START_US + 1800e6 }, 4000],
  ]) {
    expect((await ask(window)).frames).toBe(frames);
    expectAlike(await ask(window), await fromFrames(path, window));
  }
});

test("history removed from behind unsent frames leaves the partials and the cache too", async () => {
  const path = scratchFolder();
  const { gateway, record, ask, kept } = await startGateway(path, { maxBytes: 600_000 });
  await record(8192);
  await record(2048);
  await ask();
  await until(() => kept(0).length === 5);
  const window = { toUs: START_US + 90e6 };
  expect((await ask(window)).frames).toBe(9000);
  const { catalogue, recording } = gateway.spool;
  const [, second, third] = recording.segments;
  recording.acknowledge([[second.firstSeq, third.firstSeq]], recording.end);
  const indexes = await gateway.archive.partials(recording, 0, [0, Infinity]);
  const contents = await Promise.all(indexes.map((index) => catalogue.partialFiles.load(index)));
  const limits = { maxBytes: 600_000, whenFull: "stop" };
  expect(await new SpaceLimiter(catalogue, {}, limits, recordingLog()).removeHistory()).toBe(true);
  const expected = await fromFrames(path, window);
  expect(expected.frames).toBeLessThan(9000);
  expect(kept(0).filter((name) => name.includes("_0_4096_2048_"))).toEqual([]);
  // As when they were made before the removal, and their turn to be saved comes after it.
  for (const [at, index] of indexes.entries())
    if (contents[at]) await gateway.archive.savePartial(recording, index, contents[at]);
  expectAlike(await ask(window), expected);
});

test("a block that cannot be completed is not read again after every request", async () => {
  const path = scratchFolder();
  const { gateway, record, stop } = await startGateway(path, { maxBytes: 600_000 });
  await record(8192);
  await stop();
  const { catalogue, recording } = gateway.spool;
  for (const partial of await catalogue.partialFiles.list()) await catalogue.partialFiles.remove(partial);
  truncateSync(join(path, recording.segments[0].name), recording.segments[0].bytes - 20);
  const [outline] = await gateway.archive.fillable();
  const options = { unfinished: true, inVain: new Set() };
  await fillPartials(gateway.archive, outline, options);
  const reads = countReads(gateway.archive);
  await fillPartials(gateway.archive, outline, options);
  expect([reads.frames, gateway.archive.read.mock.calls.length]).toEqual([0, 0]);

  const flaws = (await collect(gateway.archive.read(outline, [0, 8192]))).filter(({ frames }) => !frames);
  expect(flaws).toMatchObject([{ kind: "damage" }, { kind: "gap", reason: "damaged" }]);
});

test("a hundred first requests read each header once, and later ones give way to the mat", async () => {
  const path = scratchFolder();
  const { record, stop } = await startGateway(path);
  await record(10);
  await stop();
  const folder = new DiskFolder(path);
  const summaries = new Summaries(await readSpool(folder));
  const opens = vi.spyOn(folder, "open");
  await Promise.all(seqs(0, 100).map(() => summaries.summary("bed1", {})));
  expect(opens.mock.calls.length).toBeLessThanOrEqual(4);
  const matRead = vi.fn();
  setImmediate(matRead);
  await Promise.all(seqs(0, 100).map(() => summaries.summary("bed1", {})));
  expect(matRead).toHaveBeenCalled();
});

test("a search through frames that are all outside the window ends when it is told to", async () => {
  const { gateway, record } = await startGateway(scratchFolder());
  await record(100);
  const [outline] = await gateway.archive.outlines("bed1");
  const reader = new PartialReader({ toUs: 0 }, [], { signal: AbortSignal.abort(new Error("stopping")) });
  await expect(collect(reader.ofRecordings(gateway.archive, [outline]))).rejects.toThrow("stopping");
});

function openResponder(summarise = async (question) => ({ frames: 1, question })) {
  const responses = [];
  const time = { nowMs: 0 };
  const publish = (payload) => responses.push(JSON.parse(Buffer.from(payload)));
  const responder = new RequestResponder({
    summarise,
    publish,
    nowMs: () => time.nowMs,
    wallUs: () => START_US + 1,
  });
  const ask = async (request) => {
    await responder.answer(Buffer.from(request));
    return responses.at(-1);
  };
  return { responder, responses, time, ask };
}

test.each([
  ["", { frames: 1, question: {} }],
  [
    '{"id":7,"lastS":60,"maps":true}',
    { id: 7, frames: 1, question: { fromUs: START_US - 59e6, toUs: START_US + 1e6, maps: true } },
  ],
  [
    '{"id":"a","from":"soon"}',
    { id: "a", error: "from: must be an ISO 8601 time, such as 2026-01-05T22:00:00Z" },
  ],
  ['{"from":"2026-01-02T00:00Z","to":"2026-01-01T00:00Z"}', { error: "to: must be later than from" }],
  ["7", { error: 'must be an object such as {"lastS":3600}' }],
  ["{", { error: expect.stringContaining("request is not JSON") }],
  [" ".repeat(5000), { error: "request: over 4096 bytes" }],
])("request %#, however wrong, gets a response", async (request, response) => {
  expect(await openResponder().ask(request)).toEqual(response);
});

test("a flood of requests is refused, then ignored, and a later one is answered", async () => {
  const { ask, responses, time } = openResponder();
  for (const _ of seqs(0, 1000)) await ask("{}");
  expect([responses.filter(({ frames }) => frames).length, responses.length]).toEqual([100, 199]);
  time.nowMs += 11_000;
  expect(await ask("{}")).toMatchObject({ frames: 1 });
});

test("an answer that the broker would not take becomes an error", async () => {
  const { ask, responder } = openResponder(async () => ({ maps: seqs(0, 1000) }));
  responder.maxPacketBytes = 1000;
  expect((await ask("{}")).error).toContain("Ask without maps");
});

test("a burst of large answers is bounded in bytes, and a later one is given", async () => {
  const { ask, responses, time } = openResponder(async () => ({ maps: "x".repeat(1e6) }));
  await Promise.all(seqs(0, 100).map(() => ask("{}")));
  expect(responses.filter(({ maps }) => maps).length).toBe(5);
  expect(responses.at(-1).error).toContain("Try again shortly");
  time.nowMs += 10_000;
  expect(await ask("{}")).toHaveProperty("maps");
});
