import { TrueTimes } from "./clock-correction.ts";
import { indexOf } from "./frame.ts";
import type { Source, Wanted } from "./source.ts";
import { formatTime } from "./time.ts";

/** The true times of the first and the last frame. */
export interface Extent {
  readonly fromUs: number;
  readonly toUs: number;
}

/** What to say of a window with no frames. With no extent, there are none at any time. */
export function describeEmptyWindow(extent: Extent | undefined, device: string | undefined): string {
  const frames = device === undefined ? "frames" : `frames of ${device}`;
  if (!extent) return `There are no ${frames} at all.`;
  return `There are no frames in this window. The ${frames} run from ${formatTime(extent.fromUs)} to ${formatTime(extent.toUs)}.`;
}

/** The same, after a pass over the source for its extent. Of a spool or a sink, that decodes no frame. */
export async function explainEmptyWindow(
  source: Source,
  device: string | undefined,
  signal?: AbortSignal,
): Promise<string> {
  const times = new TrueTimes(await source.anchors(device));
  const all = { fromUs: Infinity, toUs: -Infinity };
  const note: Wanted = (index, header) => {
    signal?.throwIfAborted();
    const { earliestUs, latestUs } = times.spanOf(index, header);
    all.fromUs = Math.min(all.fromUs, earliestUs);
    all.toUs = Math.max(all.toUs, latestUs);
    return false;
  };
  for await (const entry of source.entries({ device, wanted: note }))
    if (entry.kind === "frames") note(indexOf(entry.frames), entry.header);
  return describeEmptyWindow(all.fromUs <= all.toUs ? all : undefined, device);
}
