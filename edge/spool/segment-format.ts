import type { Frame, FrameIndex, Size } from "../../core/recording/frame.ts";
import type { Header, Run } from "../../core/recording/header.ts";
import type { FileWindow } from "./file-window.ts";

/** The smallest part of a segment that has its own checksum: a gzip member, or a plain line. */
export type SegmentRecord = { readonly end: number } & (
  | { readonly kind: "header"; readonly header: Header }
  | { readonly kind: "frames"; readonly index: FrameIndex; load(): Promise<{ frames: Frame[]; size: Size }> }
);

/** One of the two ways to lay NDJSON down. docs/segment-format.md is the spec. */
export interface SegmentFormat {
  /** The bytes that each record of frames starts with. A reader looks for them after damage. */
  readonly marker: Buffer;
  encodeHeader(header: Header): Promise<Uint8Array>;
  encodeFrames(run: Run): Promise<Uint8Array>;
  /** This and the record's `load` throw FormatError for damage. */
  readRecord(file: FileWindow, offset: number, recording: string): Promise<SegmentRecord>;
}
