import { createHash } from "node:crypto";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { select } from "../../core/recording/selection.ts";

/** Hashes each frame's seq, its time since its recording began, and its values. */
function frameHash() {
  const hash = createHash("sha1");
  const head = new Float64Array(2);
  return {
    add(seq, sinceUs, cells) {
      head[0] = seq;
      head[1] = sinceUs;
      hash.update(head).update(cells);
    },
    digest: () => hash.digest("hex"),
  };
}

/**
 * Compares what the sink holds with what the mat sent. A killed gateway may have committed a little
 * more than it had reported, and never less.
 */
export async function compareWithSink(storeFile, runs, loop) {
  const actual = frameHash();
  const held = new Map();
  const gaps = [];
  for await (const entry of select(new StoreArchive(new SqliteStore(storeFile, "read")), {})) {
    if (entry.kind !== "frames") {
      // A kill between creating a segment and writing it is declared, though it costs no committed frame.
      if (entry.range?.[1] !== Infinity) gaps.push(entry);
      continue;
    }
    const { recording } = entry.header.fields;
    if (!held.has(recording)) held.set(recording, { count: 0, firstUs: entry.frames[0].timeUs });
    const soFar = held.get(recording);
    for (const { seq, timeUs, cells } of entry.frames) actual.add(seq, timeUs - soFar.firstUs, cells);
    soFar.count += entry.frames.length;
  }

  const expected = frameHash();
  let frames = 0;
  for (const { recording, firstIndex, committed } of runs) {
    const count = Math.max(committed, held.get(recording)?.count ?? 0);
    for (let seq = 0; seq < count; seq++)
      expected.add(seq, seq * 10_000, loop[(firstIndex + seq) % loop.length]);
    frames += count;
  }
  return { frames, gaps, sent: expected.digest(), stored: actual.digest() };
}
