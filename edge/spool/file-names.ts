/**
 * A spool's listing says which frames are where and which are lost, with no file opened:
 *
 *     000007-bed1-3f9c0a1b2c4d5e6f-000000012000.ndjson.gz                a segment, from seq 12000
 *     000007-bed1-3f9c0a1b2c4d5e6f-000000000000-12000.spool-full.lost    a declared loss
 *     000007-bed1-3f9c0a1b2c4d5e6f-000000012000.ndjson.gz.4096.damaged   bytes set aside, and their offset
 *
 * A loss is an empty file, because a name cannot be torn or zero-filled and needs no free block.
 */
import type { RecordingName } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";

export type Compression = "gzip" | "none";

export interface SpooledName extends RecordingName {
  /** Counts the recordings of one spool. It orders them, since the wall clock cannot. */
  readonly ordinal: number;
}

export type SpoolFile =
  | { kind: "segment"; owner: SpooledName; firstSeq: number; compression: Compression }
  | { kind: "loss"; owner: SpooledName; loss: Loss }
  | { kind: "damaged"; owner: SpooledName; firstSeq: number }
  | { kind: "unfinished" };

export const CURSOR_FILE = "cursor.json";
export const CURSOR_CHANGES_FILE = "cursor-changes.json";
export const AGES_FILE = "history-ages.json";

const OWNED_FILE = /^(\d{6,12})-([A-Za-z0-9][\w.-]{0,63})-([0-9a-f]{16})-(\d{12,14})(\D.*)$/;

function stemOf({ ordinal, device, recording }: SpooledName, seq: number): string {
  return `${String(ordinal).padStart(6, "0")}-${device}-${recording}-${String(seq).padStart(12, "0")}`;
}

export function segmentFileName(owner: SpooledName, firstSeq: number, compression: Compression): string {
  return `${stemOf(owner, firstSeq)}.ndjson${compression === "gzip" ? ".gz" : ""}`;
}

export function lossFileName(owner: SpooledName, { range: [start, end], reason }: Loss): string {
  return `${stemOf(owner, start)}-${end === Infinity ? "end" : end}.${reason}.lost`;
}

export function damagedFileName(segmentName: string, offset: number): string {
  return `${segmentName}.${offset}.damaged`;
}

/** Whether this is one of the recording's segments, losses or leftovers. */
export function isFileOf(owner: SpooledName, name: string): boolean {
  return name.startsWith(stemOf(owner, 0).replace(/\d+$/, ""));
}

/** The name a file has until it is complete. */
export function unfinishedFileName(name: string): string {
  return `${name}.tmp`;
}

/** Undefined for a stranger's file, which the spool never touches. */
export function parseFileName(name: string): SpoolFile | undefined {
  const [, ordinal, device, recording, seq, ending] = OWNED_FILE.exec(name) ?? [];
  if (!device || !recording || !ending) return undefined;
  const owner = { ordinal: Number(ordinal), device, recording };
  if (ending === ".ndjson" || ending === ".ndjson.gz") {
    return {
      kind: "segment",
      owner,
      firstSeq: Number(seq),
      compression: ending === ".ndjson" ? "none" : "gzip",
    };
  }
  const [, end, reason] = /^-(\d{1,14}|end)\.([a-z][a-z0-9-]{0,31})\.lost$/.exec(ending) ?? [];
  if (reason)
    return {
      kind: "loss",
      owner,
      loss: { range: [Number(seq), end === "end" ? Infinity : Number(end)], reason },
    };
  if (/^\.ndjson(\.gz)?\.\d+\.damaged$/.test(ending))
    return { kind: "damaged", owner, firstSeq: Number(seq) };
  return /^\.ndjson(\.gz)?\.tmp$/.test(ending) ? { kind: "unfinished" } : undefined;
}

export function looksLikeSpool(fileNames: readonly string[]): boolean {
  return fileNames.some((name) => name === CURSOR_FILE || parseFileName(name) !== undefined);
}
