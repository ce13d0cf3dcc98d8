import { expect, test } from "vitest";
import { countOf } from "../../core/ranges.ts";
import { audit } from "../../core/recording/audit.ts";
import { lossFileName } from "../../edge/spool/file-names.ts";
import { MAX_RANGES } from "../../edge/spool/range-limit.ts";
import { SpooledRecording } from "../../edge/spool/spooled-recording.ts";
import { spoolStatusOf } from "../../edge/status.ts";
import { NAME, seqs } from "../support/frames.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { openSpool, readSpool, writeSpool } from "../support/spools.ts";
import { World } from "../support/world.ts";

const idOf = (number) => `c${String(number).padStart(15, "0")}`;
const lostIn = async (folder) =>
  (await audit(await readSpool(folder))).recordings.flatMap(({ lost }) => lost);
const framesIn = (losses) => countOf(losses.map(({ range }) => range));

test.each(["drop-oldest", "stop"])(
  "too many recordings make a full spool under %s, which keeps the long one and declares the others",
  async (whenFull) => {
    const folder = new MemoryFolder();
    for (const number of seqs(0, 12)) {
      const options = { whenFull, maxCounts: { recordings: 4, segments: 100 } };
      await writeSpool(folder, number === 0 ? 500 : 100, {
        ...options,
        description: { recording: idOf(number) },
      });
    }
    const { frames, recordings } = await audit(await readSpool(folder));
    expect(folder.names(/gz$/).length).toBeLessThanOrEqual(5);
    expect([recordings[0].frames, frames + framesIn(await lostIn(folder))]).toEqual([500, 1600]);
  },
);

test("recordings that were lost whole become one, whose frames the status, verify and a sink all count", async () => {
  const world = new World();
  for (const ordinal of seqs(1, 1101)) {
    const owner = { ordinal, device: "bed1", recording: idOf(ordinal) };
    world.folder.put(lossFileName(owner, { range: [0, 7], reason: "spool-full" }), "");
  }
  world.online = false;
  await world.boot();
  await world.run(100, { mat: false });
  expect(world.log.lines).toContainEqual(expect.stringMatching(/oldest 600 of bed1 .* 4200 lost frames/));
  expect(world.folder.names(/lost$/)).toHaveLength(501);
  expect(spoolStatusOf(world.gateway.spool).lostFrames).toBe(7700);
  expect(framesIn(await lostIn(world.folder))).toBe(7700);
  world.online = true;
  await world.drain();
  expect(framesIn((await world.atSink()).flatMap(({ lost }) => lost))).toBe(7700);
});

/** Calls `lose` for each ten of 10,000 frames. */
async function loseOften(lose) {
  const folder = new MemoryFolder();
  const { spool, time, log, close } = await openSpool(folder);
  for (const step of seqs(0, 1000)) {
    spool.recording.extendTo(10 * step + 10);
    lose(spool.recording, 10 * step);
    time.nowMs += 500;
    await spool.tick();
    expect(folder.names(/lost$/).length).toBeLessThanOrEqual(256);
  }
  await close();
  expect(log.lines).toContainEqual(expect.stringContaining("too many losses to list"));
  return { folder, recording: spool.recording };
}

test("losses that no sink has heard of are joined, and not one frame is forgotten", async () => {
  const { folder } = await loseOften((recording, seq) =>
    recording.declareLost([[seq, seq + 10]], seq % 20 ? "disk-error" : "spool-full"),
  );
  const lost = await lostIn(folder);
  expect([lost[0].reason, framesIn(lost)]).toEqual(["merged", 10_000]);
});

test("old losses that a sink has recorded are left to it, and never shown as released", async () => {
  const { folder, recording } = await loseOften((recording, seq) => {
    recording.acknowledge([[seq, seq + 5]], seq + 10);
    recording.markReported(recording.declareLost([[seq + 5, seq + 10]], "spool-full"));
  });
  expect(JSON.stringify(recording.forCursor).length).toBeLessThan(8000);
  const [{ released, lost }] = (await audit(await readSpool(folder))).recordings;
  expect(released.filter(([start, end]) => start % 10 !== 0 || end !== start + 5)).toEqual([]);
  expect([lost.at(-1).range, recording.isDelivered]).toEqual([[9995, 10_000], true]);
});

test("scattered refusals are joined, and every refused frame is offered again", async () => {
  const { recording } = await loseOften((recording, seq) => {
    recording.acknowledge([[seq, seq + 5]], seq + 10);
    recording.declareLost([[seq + 5, seq + 10]], "refused");
  });
  recording.reconsiderRefused([[0, Infinity]]);
  const refused = seqs(0, 1000).map((step) => [10 * step + 5, 10 * step + 10]);
  expect(countOf(recording.unsettled(refused))).toBe(5000);
});

const END = 20_000;
const SHREDS = seqs(0, END / 2).map((index) => [2 * index + 1, 2 * index + 2]);
const recordingOf = (saved) =>
  new SpooledRecording(new MemoryFolder(), { ...NAME, ordinal: 1, end: END, ...saved });

test("a sink that answers in shreds is believed for no more than it said, and sending still gets on", () => {
  const recording = recordingOf({ acknowledged: [[END - 100, END]] });
  recording.acknowledge(SHREDS, END);
  expect(recording.acknowledged.length).toBeLessThanOrEqual(MAX_RANGES);
  expect(recording.acknowledged).toEqual([...SHREDS.slice(0, MAX_RANGES - 1), [END - 101, END]]);
  recording.acknowledge([[0, 1]], END);
  expect(recording.unsettled([[0, END]])[0]).toEqual([2, 3]);
});

test.each([
  ["withdrawn", { acknowledged: [[0, END]] }, (recording) => recording.withdraw(SHREDS, []), END / 2],
  ["erased", { acknowledged: [[0, END]] }, (recording) => recording.markRemoved(SHREDS, END), 0],
  ["refused", {}, (recording) => recording.declareLost(SHREDS, "refused"), END / 2 - MAX_RANGES],
  [
    "reported",
    {},
    (recording) => recording.declareLost([[0, END]], "missing") && recording.markReported(SHREDS),
    0,
  ],
])("shreds that are %s keep within the limit too", (what, saved, answer, owedFrames) => {
  const recording = recordingOf(saved);
  answer(recording);
  const { acknowledged, reported, removed = [] } = recording.forCursor;
  const lengths = [acknowledged, reported, removed, recording.lost].map(({ length }) => length);
  expect(Math.max(...lengths)).toBeLessThanOrEqual(MAX_RANGES);
  if (what === "erased") recording.withdraw([[0, END]], []);
  expect(countOf(recording.unsettled(SHREDS))).toBe(owedFrames);
});

test("of the files with damaged bytes, the newest thousand stay", async () => {
  const folder = new MemoryFolder();
  const names = seqs(100_000, 101_010).map(
    (ordinal) => `${ordinal}-bed1-${idOf(1)}-000000000000.ndjson.0.damaged`,
  );
  for (const name of names) folder.put(name, "x");
  await writeSpool(folder, 10);
  expect(folder.names(/damaged$/)).toEqual(names.slice(10));
});
