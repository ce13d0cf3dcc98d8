import type { DeviceAnchor } from "../../core/recording/clock.ts";
import type { Catalogue } from "./catalogue.ts";
import { readHeader } from "./segment-reader.ts";
import type { Segment } from "./spooled-recording.ts";

/** Every clock anchor of a spool, each once. */
export async function anchorsOf({ folder, recordings, looseAnchors }: Catalogue): Promise<DeviceAnchor[]> {
  const anchors = new Map(looseAnchors.map((loose) => [JSON.stringify(loose), loose]));
  for (const recording of [...recordings]) {
    const anchorOf = async (segment: Segment | undefined): Promise<string | undefined> => {
      if (segment) segment.clock ??= (await readHeader(folder, recording, segment))?.fields.clock;
      if (!segment?.clock) return undefined;
      const found = { device: recording.device, anchor: segment.clock };
      anchors.set(JSON.stringify(found), found);
      return JSON.stringify(found);
    };
    // A recording never goes back to an anchor, so the segments between two that share one need no look.
    const search = async (segments: readonly Segment[]): Promise<void> => {
      const [first, last] = await Promise.all([anchorOf(segments[0]), anchorOf(segments.at(-1))]);
      if (segments.length <= 2 || (first !== undefined && first === last)) return;
      await search(segments.slice(0, (segments.length >> 1) + 1));
      await search(segments.slice(segments.length >> 1));
    };
    await search([...recording.segments]);
  }
  return [...anchors.keys()].sort().map((key) => anchors.get(key) as DeviceAnchor);
}
