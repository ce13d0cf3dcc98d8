import * as v from "valibot";
import type { Cells } from "../../core/recording/frame.ts";
import { createFramer } from "../framing/create-framer.ts";
import type { WrittenProfile } from "../profile/profile.ts";
import { profileSchema } from "../profile/profile-schema.ts";

/** What listening has made of a mat. */
export interface Finding {
  /** The built-in profile that it is, or that it is once resized. */
  readonly builtIn?: string | undefined;
  /** Complete and valid. */
  readonly written: WrittenProfile & { readonly rows: number; readonly cols: number };
  /** What the bytes leave open. With none, a gateway may record without being given a profile. */
  readonly doubts: readonly string[];
  /** The one of `doubts` that says that only the number of cells is known. */
  readonly shapeDoubt?: string;
  /** More bytes could still change it. */
  readonly provisional?: boolean;
  readonly frameBytes?: number;
}

/** The size as far as the user has given it. */
export interface SizeHint {
  readonly rows?: number | undefined;
  readonly cols?: number | undefined;
}

/** Fewer could fit by chance. */
const LEAST_FRAMES = 3;

/** The rest may be a banner, the frames cut at each end, and some damage. */
const LEAST_COVERAGE = 0.6;

export interface Trial {
  readonly frames: Cells[];
  /** Since the first frame. Before it may lie a banner, and the frame in which listening began. */
  readonly badFrames: number;
  /** What was wrong with the last input that was no frame. */
  readonly problem?: string | undefined;
  /** Whether the profile accounts for the bytes. */
  readonly fits: boolean;
}

/** Reads a capture with a profile. A polled one is read as a stream, since someone else sent the polls. */
export function tryProfile(written: WrittenProfile, bytes: Uint8Array): Trial {
  const frames: Cells[] = [];
  const parsed = v.safeParse(profileSchema, written);
  if (!parsed.success) return { frames, badFrames: 0, fits: false };
  let badFrames = 0;
  let problem: string | undefined;
  let skippedBytes = 0;
  let leadBytes = 0;
  const framer = createFramer(parsed.output, {
    frame: (cells) => {
      if (frames.push(cells) === 1) leadBytes = skippedBytes;
    },
    bad: (found) => {
      if (frames.length > 0) badFrames++;
      problem = found;
    },
    skipped: (byteCount) => (skippedBytes += byteCount),
  });
  framer.push(bytes);
  framer.pause();
  const coverage = 1 - (skippedBytes - leadBytes) / (bytes.length - leadBytes);
  const fits = frames.length >= LEAST_FRAMES && coverage >= LEAST_COVERAGE && leadBytes < 0.75 * bytes.length;
  return { frames, badFrames, problem, fits };
}
