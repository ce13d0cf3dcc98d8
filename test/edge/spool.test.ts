import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { audit } from "../../core/recording/audit.ts";
import { select } from "../../core/recording/selection.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { collect, framesOf, START_US, seqs, testFrames } from "../support/frames.ts";
import { parseNdjson } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { ANCHOR, openSpool, readSpool, writeSpool } from "../support/spools.ts";

const newFolder = () => new DiskFolder(join(scratchFolder(), "new", "spool"));
const segmentPaths = ({ path }) =>
  readdirSync(path)
    .filter((name) => name.includes(".ndjson"))
    .sort()
    .map((name) => join(path, name));
const linesOf = (path) =>
  parseNdjson(String(path.endsWith(".gz") ? gunzipSync(readFileSync(path)) : readFileSync(path)));

describe.each(["gzip", "none"])("with compression %s", (compression) => {
  test("a segment is a header line, then a line a frame", async () => {
    const folder = newFolder();
    const description = {
      calibrationConfiguration: { unit: "kPa" },
      representationConfiguration: { flip: 1 },
    };
    await writeSpool(folder, 120, { compression, description });
    const [header, ...frames] = linesOf(segmentPaths(folder)[0]);
    expect(header).toMatchObject({ format: "matlink/1", device: "bed1", rows: 2, cols: 3, ...description });
    expect(frames.map(({ seq, pressureMatrix }) => [seq, pressureMatrix.flat()])).toEqual(
      testFrames(0, 120).map(({ seq, cells }) => [seq, [...cells]]),
    );
    expect(frames[1].dateTime).toBe("2026-01-05T10:00:00.010Z");
  });

  test("segments rotate by size, each stands alone, and they read back in order", async () => {
    const folder = newFolder();
    await writeSpool(folder, 2000, { compression, maxBytes: compression === "gzip" ? 100_000 : 400_000 });
    const segments = segmentPaths(folder).map(linesOf);
    expect(segments.length).toBeGreaterThan(3);
    expect(segments.every(([header]) => header.format === "matlink/1")).toBe(true);
    expect(segments.flatMap((lines) => lines.slice(1).map(({ seq }) => seq))).toEqual(seqs(0, 2000));
    expect(await framesOf((await readSpool(folder)).entries())).toEqual(testFrames(0, 2000));
  });

  test("a time range takes its start and leaves out its end", async () => {
    const folder = newFolder();
    await writeSpool(folder, 500, { compression, segmentAgeMs: 1000 });
    const entries = await collect(
      select(await readSpool(folder), { fromUs: START_US + 1_230_000, toUs: START_US + 3_210_000 }),
    );
    expect(entries.every(({ kind }) => kind === "frames")).toBe(true);
    expect(await framesOf(entries)).toEqual(testFrames(123, 321));
  });
});

test("segments rotate by age, and when the clock anchor changes", async () => {
  const folder = newFolder();
  const { spool, record, close } = await openSpool(folder, { segmentAgeMs: 2000 });
  await record(300);
  spool.setClock({ ...ANCHOR, monotonicUs: 3e6, wallUs: START_US + 3e6 });
  await record(10);
  await close();
  expect(segmentPaths(folder).map((path) => linesOf(path)[1].seq)).toEqual([0, 200, 300]);
});

test("no frame waits more than 500 ms for its commit, and frames share commits", async () => {
  const { spool, record, close } = await openSpool(newFolder());
  const ends = new Set();
  for (let tick = 0; tick < 50; tick++) {
    await record(10);
    expect(spool.buffer.end - spool.recording.end).toBeLessThanOrEqual(40);
    ends.add(spool.recording.end);
  }
  expect(ends.size).toBeLessThan(15);
  await close();
});

test("frames are forgotten once they are committed and no longer recent", async () => {
  const { spool, record, close } = await openSpool(newFolder(), { recentMs: 1000 });
  await record(3000);
  expect(spool.buffer.end - spool.buffer.start).toBeLessThanOrEqual(100);
  await close();
});

test("recordings read back in the order they were made, whatever their ids and times", async () => {
  const folder = newFolder();
  const ids = ["c", "a", "b"].map((digit) => digit.repeat(16));
  for (const [index, recording] of ids.entries()) {
    const clock = { ...ANCHOR, boot: `boot${index}`, wallUs: START_US - index * 1e9 };
    await writeSpool(folder, 10, { description: { recording }, clock });
  }
  const { whole, recordings } = await audit(await readSpool(folder));
  expect(whole).toBe(true);
  expect(recordings.map(({ recording }) => recording)).toEqual(ids);
  expect(segmentPaths(folder).map((path) => linesOf(path)[0].follows)).toEqual([undefined, ids[0], ids[1]]);
});

test("a segment that someone has run gunzip on is still read", async () => {
  const folder = newFolder();
  await writeSpool(folder, 100);
  const [path] = segmentPaths(folder);
  writeFileSync(path.slice(0, -3), gunzipSync(readFileSync(path)));
  rmSync(path);
  expect(await audit(await readSpool(folder))).toMatchObject({ whole: true, frames: 100 });
});
