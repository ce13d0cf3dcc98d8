import { NewerFormatError } from "../../core/codec/newer-format.ts";
import { codeOf, FormatError } from "../../core/errors.ts";
import type { Range } from "../../core/ranges.ts";
import { type Size, sameSize } from "../../core/recording/frame.ts";
import { type Header, keyOf, makeHeader, type Run, rebuildHeader } from "../../core/recording/header.ts";
import type { Wanted } from "../../core/recording/source.ts";
import type { Compression } from "./file-names.ts";
import { FileWindow } from "./file-window.ts";
import { gzipFormat } from "./gzip-format.ts";
import { plainFormat } from "./plain-format.ts";
import type { SegmentFormat } from "./segment-format.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

export const SEGMENT_FORMATS: Record<Compression, SegmentFormat> = { gzip: gzipFormat, none: plainFormat };

type Content =
  | { readonly kind: "header"; readonly header: Header }
  | ({ readonly kind: "frames" } & Run)
  | { readonly kind: "skipped"; readonly range: Range }
  | { readonly kind: "damage"; readonly problem: string };

/** The pieces of a segment cover its bytes, with none left out. */
export type Piece = Content & { readonly offset: number; readonly end: number };

export interface ScanOptions {
  /** Where an earlier scan of the same file stopped. */
  readonly resume?: { readonly offset: number; readonly header: Header } | undefined;
  /** Takes unreadable pages for damage, instead of failing. */
  readonly salvage?: boolean;
  readonly wanted?: Wanted;
}

/** A card that resets fails every read for a moment. Only errors on several tries, spaced out, are its sectors'. */
export function hasBadSectors({ readErrors = 0 }: Segment): boolean {
  return readErrors >= 3;
}

/** Reads whatever is intact in a segment, before and after any damage. Throws only for I/O errors and a newer format. */
export async function* scanSegment(
  recording: SpooledRecording,
  segment: Segment,
  { resume, wanted, salvage = hasBadSectors(segment) }: ScanOptions = {},
): AsyncGenerator<Piece> {
  const format = SEGMENT_FORMATS[segment.compression];
  const opened = await recording.folder.open(segment.name);
  const file = new FileWindow(opened, salvage);
  let header = resume?.header;

  const readPiece = async (offset: number): Promise<Content & { end: number }> => {
    const record = await format.readRecord(file, offset, recording.recording);
    const { end } = record;
    if (record.kind === "header") {
      if (keyOf(record.header.fields) !== keyOf(recording))
        throw new FormatError("another recording's header");
      header = record.header;
      return record;
    }
    if (header && wanted && !wanted(record.index, header))
      return { kind: "skipped", range: record.index.range, end };
    const { frames, size } = await record.load();
    header ??= await replacementHeader(recording, size);
    if (!sameSize(size, header.fields)) {
      throw new FormatError("frames that are not the size that the header gives");
    }
    return { kind: "frames", header, frames, end };
  };

  try {
    if (file.bytes === 0) yield { kind: "damage", problem: "an empty file", offset: 0, end: 0 };
    for (let offset = resume?.offset ?? 0; offset < file.bytes; ) {
      const piece = await readPiece(offset).catch(async (error: unknown) => {
        if (!(error instanceof FormatError) || error instanceof NewerFormatError) throw error;
        const end = (await file.indexOf(format.marker, offset + 1)) ?? file.bytes;
        return { kind: "damage" as const, problem: error.message, end };
      });
      yield { ...piece, offset };
      offset = piece.end;
    }
  } catch (error) {
    if (codeOf(error) === "EIO") segment.readErrors = (segment.readErrors ?? 0) + 1;
    throw error;
  } finally {
    await opened.close();
  }
}

/** Undefined if the header is damaged or of a newer format, or the file cannot be read. */
export async function readHeader(recording: SpooledRecording, segment: Segment): Promise<Header | undefined> {
  const header = await headerOrRefusal(recording, segment);
  return header instanceof NewerFormatError ? undefined : header;
}

/** Set if a later release wrote this recording. One process wrote all its segments, so any intact header tells. */
export async function newerFormatOf(recording: SpooledRecording): Promise<NewerFormatError | undefined> {
  for (const segment of [...recording.segments]) {
    const header = await headerOrRefusal(recording, segment);
    if (header) return header instanceof NewerFormatError ? header : undefined;
  }
  return undefined;
}

async function headerOrRefusal(
  recording: SpooledRecording,
  segment: Segment,
): Promise<Header | NewerFormatError | undefined> {
  const opened = await recording.folder.open(segment.name).catch(() => undefined);
  if (!opened) return undefined;
  const record = await SEGMENT_FORMATS[segment.compression]
    .readRecord(new FileWindow(opened), 0, recording.recording)
    .catch((error: unknown) => (error instanceof NewerFormatError ? error : undefined));
  await opened.close();
  if (record instanceof NewerFormatError) return record;
  if (record?.kind !== "header" || keyOf(record.header.fields) !== keyOf(recording)) return undefined;
  segment.clock ??= record.header.fields.clock;
  return record.header;
}

/** The segments of a recording differ only in their clock anchor, so a sibling supplies the rest. */
async function replacementHeader(recording: SpooledRecording, size: Size): Promise<Header> {
  for (const sibling of [...recording.segments]) {
    const header = await readHeader(recording, sibling);
    if (header) return makeHeader({ ...header.fields, clock: undefined, timeConfirmed: false });
  }
  return rebuildHeader(recording, size);
}
