import type { Frame, Size } from "../recording/frame.ts";

/** Apart from the codecs themselves, so that `--help` can list them without loading them. */
export const CODEC_IDS = ["packed", "plain"] as const;

export type CodecId = (typeof CODEC_IDS)[number];

export const DEFAULT_CODEC: CodecId = "packed";

/** What the envelope of a batch says about its frames. Checked against the limits before a codec sees it. */
export interface BatchShape extends Size {
  readonly seq: number;
  readonly count: number;
}

/** Turns frames into the `data` item of a batch and back, exactly. */
export interface Codec {
  encode(frames: readonly Frame[], size: Size): unknown;
  /** Throws FormatError for data that does not fit the shape. */
  decode(data: unknown, shape: BatchShape): Frame[];
}
