import { codeOf, messageOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { describeRange, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import { rangeOf } from "../../core/recording/frame.ts";
import type { Header } from "../../core/recording/header.ts";
import type { LossReason } from "../../core/recording/loss.ts";
import type { Catalogue } from "./catalogue.ts";
import { damagedFileName, unfinishedFileName } from "./file-names.ts";
import { FileWindow } from "./file-window.ts";
import { type Folder, writeFile } from "./folder.ts";
import { hasBadSectors, SEGMENT_FORMATS, scanSegment } from "./segment-reader.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

const COPY_BYTES = 128 * 1024;

interface Findings {
  exists: boolean;
  present: Ranges;
  /** Byte ranges. */
  intact: Ranges;
  damaged: Ranges;
  endsInDamage: boolean;
  /** Set if the segment's own header is damaged. */
  replacementHeader?: Header;
}

/**
 * Reads a segment through and declares the frames that it should hold and does not. Then it moves
 * any damaged bytes aside, so that `zcat` reads the segment again. A recording that is `over` and
 * was cut off gets its end from its last segment.
 */
export async function repairSegment(
  catalogue: Catalogue,
  recording: SpooledRecording,
  segment: Segment,
  { over, log }: { over: boolean; log: Log },
): Promise<void> {
  const mayRewrite = !segment.busy;
  const findsEnd = over && segment === recording.segments.at(-1);
  // Taken before the scan, because the segment may be growing.
  const [start, end] = recording.extentOf(segment);
  segment.busy = true;
  try {
    const found = await inspect(recording, segment);
    const cutOff = findsEnd && !recording.closed && (found.endsInDamage || !found.exists);
    const damaged = found.damaged.length > 0 || found.endsInDamage;
    const reason: LossReason = damaged ? "damaged" : "missing";
    const lost = recording.declareLost(subtract([[start, cutOff ? Infinity : end]], found.present), reason);
    if (findsEnd) recording.extendTo(found.present.at(-1)?.[1] ?? 0);
    if (damaged || !found.exists || lost.length > 0) {
      const cost =
        lost.length > 0
          ? `Lost: ${lost.slice(0, 5).map(describeRange).join(", ")}.`
          : "Nothing unsent is lost.";
      log.warn(`${segment.name} is ${damaged ? "damaged" : "missing frames"}. ${cost}`);
    }
    if (!found.exists) recording.forget(segment);
    try {
      await catalogue.saveLosses();
      // What could not be read cannot be set aside, and another card reader may yet manage it.
      if (damaged && mayRewrite && !hasBadSectors(segment))
        await setDamageAside(catalogue, recording, segment, found);
    } catch (error) {
      // Readers step over damage, so the segment can stay as it is.
      log.warn(`${segment.name} could not be repaired: ${messageOf(error)}`);
    }
    if (findsEnd) recording.close();
  } finally {
    if (mayRewrite) segment.busy = false;
  }
}

async function inspect(recording: SpooledRecording, segment: Segment): Promise<Findings> {
  const found: Findings = { exists: true, present: [], intact: [], damaged: [], endsInDamage: false };
  let hasHeader = false;
  try {
    for await (const piece of scanSegment(recording, segment)) {
      const part = piece.kind === "damage" ? "damaged" : "intact";
      found[part] = union(found[part], [[piece.offset, piece.end]]);
      found.endsInDamage = piece.kind === "damage";
      hasHeader ||= piece.kind === "header";
      if (piece.kind !== "frames") continue;
      found.present = union(found.present, [rangeOf(piece.frames)]);
      if (!hasHeader) found.replacementHeader = piece.header;
    }
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    found.exists = false;
  }
  return found;
}

/** Safe to cut off at any step: the segment is replaced in one rename, after all else is durable. */
async function setDamageAside(
  { folder, damagedFiles }: Catalogue,
  recording: SpooledRecording,
  segment: Segment,
  { present, intact, damaged, replacementHeader }: Findings,
): Promise<void> {
  const rewritten = unfinishedFileName(segment.name);
  const header =
    replacementHeader && (await SEGMENT_FORMATS[segment.compression].encodeHeader(replacementHeader));
  const opened = await folder.open(segment.name);
  try {
    const source = new FileWindow(opened);
    const [[firstDamaged] = []] = damaged;
    if (firstDamaged !== undefined) {
      let offset = firstDamaged;
      // An earlier repair of the same segment may have had damage at the same offset.
      while (damagedFiles.has(damagedFileName(segment.name, offset))) offset++;
      const name = damagedFileName(segment.name, offset);
      damagedFiles.set(name, await copyParts(source, damaged, folder, name));
      await folder.sync();
    }
    if (present.length > 0) {
      const bytes = await copyParts(source, intact, folder, rewritten, header);
      await folder.rename(rewritten, segment.name);
      recording.resize(segment, bytes);
    } else {
      await folder.remove(segment.name);
      recording.forget(segment);
    }
  } finally {
    await opened.close();
    await folder.remove(rewritten);
  }
}

async function copyParts(
  source: FileWindow,
  parts: readonly Range[],
  folder: Folder,
  name: string,
  prefix: Uint8Array = new Uint8Array(0),
): Promise<number> {
  let bytes = prefix.length;
  await writeFile(folder, name, async (file) => {
    await file.append(prefix);
    for (const [start, end] of parts) {
      for (let at = start; at < end; at += COPY_BYTES) {
        await file.append(await source.slice(at, Math.min(end, at + COPY_BYTES)));
      }
      bytes += end - start;
    }
    await file.sync();
  });
  return bytes;
}
