/** A spool's clock anchors. One in a segment's header also corrects other segments of the same boot. */
import { type ClockAnchor, type DeviceAnchor, offsetUsOf } from "../../core/recording/clock.ts";
import { TrueTimes } from "../../core/recording/clock-correction.ts";
import type { Catalogue } from "./catalogue.ts";
import { readHeader } from "./segment-reader.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

/** The newest loose anchors stay in any case, since a sink may have frames that they correct. */
export const RECENT_ANCHORS = 8;

/** With the older ones that the time of some frame in the spool depends on. */
export const MAX_LOOSE_ANCHORS = 256;

/** Each costs a header to read at a start. */
const RECENT_RECORDINGS = 64;

/** Offsets further apart than this belong to different settings of the clock. */
const STEP_US = 50_000;

/** Undefined if its header is damaged. */
export async function clockOf(
  recording: SpooledRecording,
  segment: Segment,
): Promise<ClockAnchor | undefined> {
  return segment.clock ?? (await readHeader(recording, segment))?.fields.clock;
}

/** Every clock anchor of a spool, each once. From then on, a segment has its `clock` unless its neighbours share it. */
export async function anchorsOf({ recordings, looseAnchors }: Catalogue): Promise<DeviceAnchor[]> {
  const anchors = new Map(looseAnchors.map((loose) => [keyOfAnchor(loose), loose]));
  for (const recording of [...recordings]) {
    const anchorOf = async (segment: Segment | undefined): Promise<string | undefined> => {
      const anchor = segment && (await clockOf(recording, segment));
      if (!anchor) return undefined;
      const found = { device: recording.device, anchor };
      const key = keyOfAnchor(found);
      anchors.set(key, found);
      return key;
    };
    // A recording never goes back to an anchor, so the segments between two that share one need no look.
    const search = async (segments: readonly Segment[]): Promise<void> => {
      const first = await anchorOf(segments[0]);
      const last = segments.length > 1 ? await anchorOf(segments.at(-1)) : first;
      if (segments.length <= 2 || (first !== undefined && first === last)) return;
      await search(segments.slice(0, (segments.length >> 1) + 1));
      await search(segments.slice(segments.length >> 1));
    };
    await search([...recording.segments]);
  }
  return [...anchors.keys()].sort().map((key) => anchors.get(key) as DeviceAnchor);
}

/** Of this boot, among the loose ones and at the ends of the recordings before the one under way. */
export async function lastConfirmedAnchor(
  catalogue: Catalogue,
  boot: string,
): Promise<ClockAnchor | undefined> {
  const fits = (anchor: ClockAnchor | undefined): boolean => anchor?.boot === boot && anchor.confirmed;
  const loose = catalogue.looseAnchors.findLast(({ anchor }) => fits(anchor))?.anchor;
  for (const recording of loose ? [] : catalogue.recordings.slice(-RECENT_RECORDINGS, -1).reverse()) {
    const segment = recording.segments.at(-1);
    const anchor = segment && (await clockOf(recording, segment));
    if (fits(anchor)) return anchor;
    if (anchor && anchor.boot !== boot) break;
  }
  return loose;
}

/**
 * Comes before a segment is removed. Its anchor becomes a loose one if the times of other segments may depend on it.
 * That takes at most three headers, since a commit may be waiting. `trimLooseAnchors` looks more closely later.
 */
export async function keepAnchorOf(
  catalogue: Catalogue,
  recording: SpooledRecording,
  segment: Segment,
): Promise<void> {
  const anchor = await clockOf(recording, segment);
  if (!anchor) return;
  const [before, after] = [
    neighbourOf(catalogue, recording, segment, -1),
    neighbourOf(catalogue, recording, segment, 1),
  ];
  const [earlier, later] = [before && (await clockOf(...before)), after && (await clockOf(...after))];
  if ([earlier, later].some((other) => other && isSame(other, anchor))) return;
  const { device } = recording;
  const ofBoot = catalogue.looseAnchors
    .filter((other) => other.device === device && other.anchor.boot === anchor.boot)
    .map((other) => other.anchor);
  if (ofBoot.some((other) => isSame(other, anchor))) return;
  // A neighbour whose header cannot be read may have others of this boot behind it.
  const mattersBefore = before && (earlier ?? anchor).boot === anchor.boot;
  const mattersAfter = after ? (later ?? anchor).boot === anchor.boot : !recording.closed;
  // Of many that tell the same time, the first and the last say all.
  const isBetween = later && isAlike(anchor, later) && ofBoot.some((other) => isAlike(other, anchor));
  if (mattersBefore || (mattersAfter && !isBetween))
    catalogue.looseAnchors = [...catalogue.looseAnchors, { device, anchor }];
}

/** Drops the older loose anchors, except for those without which a frame in the spool would have another time. */
export async function trimLooseAnchors(catalogue: Catalogue): Promise<void> {
  const older = catalogue.looseAnchors.slice(0, -RECENT_ANCHORS);
  const all = await anchorsOf(catalogue);
  const dropped = new Set<string>();
  for (const loose of older) {
    const { device, anchor } = loose;
    const ofBoot = all.filter((other) => other.device === device && other.anchor.boot === anchor.boot);
    const known = ofBoot.filter((other) => !dropped.has(keyOfAnchor(other)));
    const without = known.filter((other) => keyOfAnchor(other) !== keyOfAnchor(loose));
    const [now, then] = [new TrueTimes(known), new TrueTimes(without)];
    const witnesses = witnessesOf(catalogue, loose);
    const shifts = witnesses.some(({ clock, atUs }) =>
      atUs.some((timeUs) => now.under(device, clock)(timeUs) !== then.under(device, clock)(timeUs)),
    );
    // The first confirmation vouches for the times, and shows how long they have held should a later one differ.
    const isFirstConfirmed =
      anchor.confirmed &&
      !without.some((other) => other.anchor.confirmed && other.anchor.monotonicUs <= anchor.monotonicUs);
    if (!shifts && !(isFirstConfirmed && witnesses.length > 0)) dropped.add(keyOfAnchor(loose));
  }
  catalogue.looseAnchors = catalogue.looseAnchors
    .filter((loose) => !dropped.has(keyOfAnchor(loose)))
    .slice(-MAX_LOOSE_ANCHORS);
}

/**
 * Where a change of this anchor would show: in the segments on both sides of it, and in the first under each setting
 * of the clock. A long boot has thousands of segments, and each correction takes all of its anchors.
 */
function witnessesOf(
  { recordings }: Catalogue,
  { device, anchor }: DeviceAnchor,
): { clock: ClockAnchor; atUs: number[] }[] {
  const clocks: ClockAnchor[] = [];
  for (const recording of recordings)
    for (const { clock } of recording.device === device ? recording.segments : [])
      if (clock?.boot === anchor.boot) clocks.push(clock);
  const last = clocks.findLastIndex(({ monotonicUs }) => monotonicUs <= anchor.monotonicUs);
  return clocks.flatMap((clock, index) => {
    const previous = clocks[index - 1];
    // A segment ends within the hour.
    const endUs = Math.min(anchor.monotonicUs, clock.monotonicUs + 3600e6);
    if (index === last) return [{ clock, atUs: [clock.monotonicUs, endUs] }];
    return index === last + 1 || !previous || !isAlike(previous, clock)
      ? [{ clock, atUs: [clock.monotonicUs] }]
      : [];
  });
}

function isSame(a: ClockAnchor, b: ClockAnchor): boolean {
  return isAlike(a, b) && a.monotonicUs === b.monotonicUs && a.wallUs === b.wallUs;
}

function isAlike(a: ClockAnchor, b: ClockAnchor): boolean {
  return (
    a.boot === b.boot &&
    a.confirmed === b.confirmed &&
    a.source === b.source &&
    Math.abs(offsetUsOf(a) - offsetUsOf(b)) <= STEP_US
  );
}

/** The segment before or after, in whichever recording of the same device. */
function neighbourOf(
  { recordings }: Catalogue,
  recording: SpooledRecording,
  segment: Segment,
  step: 1 | -1,
): [SpooledRecording, Segment] | undefined {
  const sibling = recording.segments[recording.segments.indexOf(segment) + step];
  if (sibling) return [recording, sibling];
  for (let index = recordings.indexOf(recording) + step; recordings[index]; index += step) {
    const other = recordings[index] as SpooledRecording;
    const found = other.segments.at(step === 1 ? 0 : -1);
    if (found && other.device === recording.device) return [other, found];
  }
  return undefined;
}

function keyOfAnchor({ device, anchor }: DeviceAnchor): string {
  const { boot, monotonicUs, wallUs, confirmed, source } = anchor;
  return `${device} ${boot} ${monotonicUs} ${wallUs} ${confirmed} ${source}`;
}
