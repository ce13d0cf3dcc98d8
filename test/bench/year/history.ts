/** Fills a store with the past of one mat, up to the moment at which the benchmarks' live mats begin. */
import { NEW_RECORDING } from "../../../cloud-sink/store/recording-state.ts";
import { indexOf } from "../../../core/recording/frame.ts";
import { batchOf, encodeBatch } from "../../../core/wire/batch.ts";
import { cellsFor, START_US, seqs, testHeader } from "../../support/frames.ts";

export const DEVICE = "old";
export const SIDE = 8;
export const DAY_US = 86_400e6;

const HOUR_US = 3600e6;
const BOOT_HOURS = 730;
const FRAMES_AN_HOUR = 20;

/** The oscillator is this far out, so every anchor corrects the frames before it. */
const DRIFT = 20e-6;

/**
 * Each hour has an anchor, a header and one batch. A recording lasts whole hours, and follows the one before.
 * Every seventh ends with a declared loss. The sink that first opens the store makes the partial summaries.
 */
export async function fillHistory(store, { recordings, hours }) {
  const idOf = (index) => (Math.imul(index + 1, 2654435761) >>> 0).toString(16).padStart(16, "0");
  const firstHourOf = (index) => Math.floor((index * hours) / recordings);
  await store.transaction(async (writer) => {
    for (const index of seqs(0, recordings)) {
      const name = { device: DEVICE, recording: idOf(index) };
      const size = { rows: SIDE, cols: SIDE };
      let end = 0;
      for (const hour of seqs(firstHourOf(index), firstHourOf(index + 1))) {
        const clock = {
          boot: `boot${Math.floor(hour / BOOT_HOURS)}`,
          monotonicUs: Math.round((hour % BOOT_HOURS) * HOUR_US * (1 + DRIFT)),
          wallUs: START_US - (hours - hour) * HOUR_US,
          confirmed: true,
        };
        const header = testHeader({ ...name, ...size, clock, follows: index ? idOf(index - 1) : undefined });
        const frames = seqs(0, FRAMES_AN_HOUR).map((frame) => ({
          seq: end + frame,
          timeUs: clock.wallUs + frame * 1e6,
          cells: cellsFor(frame, SIDE ** 2),
        }));
        end += FRAMES_AN_HOUR;
        await writer.addHeader(header);
        await writer.addAnchor({ device: DEVICE, anchor: clock });
        const payload = encodeBatch(batchOf({ header, frames }, "packed"));
        await writer.addBatch(name, { ...indexOf(frames), headerId: header.id }, payload);
      }
      await writer.putRecording(name, { ...NEW_RECORDING, size, stored: [[0, end]] });
      const seenUs = START_US - (hours - firstHourOf(index + 1)) * HOUR_US;
      const status = { ...name, seenUs, online: false, text: JSON.stringify({ state: "offline", ...name }) };
      await writer.putStatus(status);
      if (index < recordings - 1) await writer.retireStatus(status);
      if (index % 7 === 0) await writer.putLosses(name, "damaged", [[end, end + 5]]);
    }
  });
  return { framesADay: 24 * FRAMES_AN_HOUR };
}
