/** How much of a spool is unsent, and how much more it can take before unsent frames give way. */
import { countOf, intersect } from "../../core/ranges.ts";
import type { Catalogue } from "../spool/catalogue.ts";
import type { Folder } from "../spool/folder.ts";
import { floorBytesOf, type SpaceLimits } from "../spool/space-limiter.ts";

export type Space = Awaited<ReturnType<Folder["space"]>>;

/** A segment that is partly acknowledged counts by its share of frames. */
export function backlogBytesOf({ recordings }: Catalogue): number {
  let bytes = 0;
  for (const recording of recordings) {
    // Until its last segment has been read, a recording that was cut off has no known end.
    const end = Math.max(recording.end, (recording.segments.at(-1)?.firstSeq ?? -1) + 1);
    const pending = recording.unsettled([[0, end]]);
    const firstPending = pending[0]?.[0] ?? Infinity;
    for (const [index, segment] of recording.segments.entries()) {
      const stop = recording.segments[index + 1]?.firstSeq ?? end;
      if (stop <= firstPending) continue;
      const frames = countOf(intersect(pending, [[segment.firstSeq, stop]]));
      if (frames > 0) bytes += (segment.bytes * frames) / (stop - segment.firstSeq);
    }
  }
  return Math.round(bytes);
}

/** All but the backlog counts as room, since the spool removes it as needed. */
export function roomBytesOf(
  { usedBytes, backlogBytes }: { usedBytes: number; backlogBytes: number },
  limits: SpaceLimits,
  space: Space | undefined,
): number {
  // Some network and FUSE filesystems do not know their size.
  const onDiskBytes = space?.totalBytes
    ? usedBytes + space.freeBytes - floorBytesOf(limits, space.totalBytes)
    : Infinity;
  return Math.max(0, Math.floor(Math.min(limits.maxBytes, onDiskBytes) - backlogBytes));
}
