/** How much of a spool is unsent, and how much more it can take before unsent frames give way. */
import type { Catalogue } from "../spool/catalogue.ts";
import type { Folder } from "../spool/folder.ts";
import { floorBytesOf, type SpaceLimits } from "../spool/space-limiter.ts";

export type Space = Awaited<ReturnType<Folder["space"]>>;

export function backlogBytesOf({ totals }: Catalogue): number {
  return totals.all.backlogBytes;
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
