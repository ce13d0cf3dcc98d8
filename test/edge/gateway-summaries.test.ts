import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { summarise } from "../../core/summary/summariser.ts";
import { Gateway } from "../../edge/gateway.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { Responder } from "../../edge/summary/responder.ts";
import { cellsFor, SIZE, START_US, seqs } from "../support/frames.ts";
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
    clock: {
      boot: () => ANCHOR.boot,
      monotonicUs: () => time.us,
      wallUs: () => START_US + time.us,
      takeNtpSync: () => time.us === 0,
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
  const readsOfCommand = countReads(source.archive);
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
  gateway.spool.setClock({ ...ANCHOR, monotonicUs: time.us, wallUs: START_US + 3600e6 });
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

function openResponder(summarise = async (question) => ({ frames: 1, question })) {
  const responses = [];
  const time = { nowMs: 0 };
  const publish = (payload) => responses.push(JSON.parse(Buffer.from(payload)));
  const responder = new Responder({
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
    { id: 7, frames: 1, question: { fromUs: START_US - 60e6, maps: true } },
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
