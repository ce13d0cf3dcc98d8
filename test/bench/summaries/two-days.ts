// A spool and a store with the partials, files and clock anchors of a long recording at the reference load.
// Every frame goes into the partials. To spare 25 GB, only those near the two ends are also stored.
import { join } from "node:path";
import { SqliteStore } from "../../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../../cloud-sink/store/store-archive.ts";
import { STORE_FILE } from "../../../cloud-sink/store/store-file.ts";
import { indexOf } from "../../../core/recording/frame.ts";
import { BLOCK_FRAMES } from "../../../core/summary/blocks.ts";
import { packPartial } from "../../../core/summary/fill-partials.ts";
import { FrameMeasurer } from "../../../core/summary/frame-measurer.ts";
import { PartialSummary } from "../../../core/summary/partial.ts";
import { batchOf, encodeBatch } from "../../../core/wire/batch.ts";
import { SyncMeter } from "../../../edge/health/sync-meter.ts";
import { Catalogue } from "../../../edge/spool/catalogue.ts";
import { DiskFolder } from "../../../edge/spool/folder.ts";
import { SegmentWriter } from "../../../edge/spool/segment-writer.ts";
import { NAME, START_US, seqs, testHeader } from "../../support/frames.ts";
import { loadRecording } from "../../support/recordings.ts";
import { ANCHOR } from "../../support/spools.ts";

const SEGMENT_FRAMES = 15_000;
const COMMIT_FRAMES = 50;
const HOUR_FRAMES = 360_000;
const SIZE = { rows: 32, cols: 32 };

export async function writeTwoDays(folder, frames) {
  const { cells } = loadRecording("reference");
  const frameAt = (seq) => ({ seq, timeUs: START_US + seq * 10_000, cells: cells[seq % cells.length] });
  // A gateway takes a fresh anchor every hour.
  const headers = seqs(0, Math.ceil(frames / HOUR_FRAMES)).map((hour) =>
    testHeader({
      ...SIZE,
      clock: { ...ANCHOR, monotonicUs: hour * 3600e6, wallUs: START_US + hour * 3600e6 },
    }),
  );
  const headerAt = (seq) => headers[Math.floor(seq / HOUR_FRAMES)];
  const runAt = (seq, count) => ({
    header: headerAt(seq),
    frames: seqs(seq, Math.min(frames, seq + count)).map(frameAt),
  });
  const isStored = (seq) => seq < SEGMENT_FRAMES || seq >= frames - 2 * SEGMENT_FRAMES;

  const catalogue = new Catalogue(new DiskFolder(join(folder, "spool")));
  const recording = catalogue.add({ ...NAME, ordinal: 1 });
  const options = {
    recording,
    compression: "gzip",
    maxAgeMs: Infinity,
    nowMs: () => 0,
    syncMeter: new SyncMeter(() => 0),
  };
  const writer = new SegmentWriter(options);
  for (let seq = 0; seq < frames; seq += COMMIT_FRAMES) {
    if (seq % SEGMENT_FRAMES === 0) await writer.close();
    else if (!isStored(seq)) continue;
    const run = runAt(seq, isStored(seq) ? COMMIT_FRAMES : 1);
    await writer.commit(run, await writer.encode(run), Infinity);
  }
  await writer.close();
  recording.close();
  await catalogue.saveCursor();

  const store = new SqliteStore(join(folder, "data", STORE_FILE), "write");
  await store.transaction(async (transaction) => {
    await transaction.putRecording(NAME, {
      size: SIZE,
      stored: [[0, frames]],
      awaitingHeader: {},
      expired: [],
      forgotten: [],
    });
    for (const header of headers) {
      await transaction.addHeader(header);
      await transaction.addAnchor({ device: NAME.device, anchor: header.fields.clock });
    }
    for (let seq = 0; seq < frames; seq += 100) {
      const run = runAt(seq, 100);
      const payload = isStored(seq) ? encodeBatch(batchOf(run, "packed")) : new Uint8Array(1);
      await transaction.addBatch(NAME, { ...indexOf(run.frames), headerId: run.header.id }, payload);
    }
  });

  const archive = new StoreArchive(store);
  const keep = async (level, partial) => {
    const { index, bytes } = packPartial(level, partial);
    await catalogue.partialFiles.save(NAME.recording, index, bytes, () => Infinity);
    await archive.savePartial(NAME, index, bytes);
  };
  const measurer = new FrameMeasurer(headers[0].fields);
  let large = null;
  for (let start = 0; start < frames; start += BLOCK_FRAMES[0]) {
    const end = Math.min(frames, start + BLOCK_FRAMES[0]);
    const small = PartialSummary.of(measurer, frameAt(start), headerAt(start).fields.clock);
    for (let seq = start + 1; seq < end; seq++) small.add(frameAt(seq), headerAt(seq).fields.clock);
    await keep(0, small);
    if (large) large.append(small);
    else large = small;
    if (end % BLOCK_FRAMES[1] !== 0) continue;
    await keep(1, large);
    large = null;
  }
  await store.close();
  return { frames, partialBytes: catalogue.partialFiles.bytes };
}
