import { createHash } from "node:crypto";
import type { Log } from "../../core/log.ts";
import { countOf, intersect, union } from "../../core/ranges.ts";
import type { Catalogue } from "./catalogue.ts";
import { MERGED, type SpooledRecording } from "./spooled-recording.ts";

/** Recordings of which only losses are left. With no sink to take those, each start of a full spool adds one. */
const MAX_LOST_RECORDINGS = 1000;

/**
 * Past the limit, declares the older half of them as one recording with as many lost frames. So `verify`, the
 * status and a later sink still count every frame.
 */
export function mergeLostRecordings(catalogue: Catalogue, log: Log): void {
  if (catalogue.recordings.length <= MAX_LOST_RECORDINGS) return;
  const lost = catalogue.recordings.filter(
    ({ closed, segments, isDelivered }) => closed && segments.length === 0 && !isDelivered,
  );
  if (lost.length <= MAX_LOST_RECORDINGS) return;
  const older = lost.slice(0, -MAX_LOST_RECORDINGS / 2);
  for (const device of new Set(older.map((recording) => recording.device))) {
    const merged = older.filter((recording) => recording.device === device);
    const [first] = merged as [SpooledRecording];
    const frames = merged.reduce((sum, recording) => sum + untoldFramesOf(recording), 0);
    const id = createHash("sha256").update(`${first.recording} ${frames}`).digest("hex").slice(0, 16);
    const recording = catalogue.replace(merged, { ordinal: first.ordinal, device, recording: id });
    recording.extendTo(frames);
    recording.declareLost([[0, frames]], MERGED);
    recording.close();
    log.warn(
      `The spool has more than ${MAX_LOST_RECORDINGS} recordings that were lost whole, and that no sink has been told of. ` +
        `The oldest ${merged.length} of ${device} are now declared as one, ${id}, with ${frames} lost frames.`,
    );
  }
}

/** A loss with no end counts as at least one frame. */
function untoldFramesOf(recording: SpooledRecording): number {
  const all = union([[0, recording.end]]);
  const untold = union(recording.unreportedLosses().map(({ range }) => range));
  return Math.max(1, countOf(intersect(untold, all)) + countOf(recording.unsettled(all)));
}
