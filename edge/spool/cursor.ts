/**
 * The cursor remembers how far each recording has been acknowledged. It is only ever a saving:
 * without it, frames are offered again and the sink says which it has. One that fails its checksum counts as none.
 *
 * A long one is not rewritten for each change. A second file then holds all that has changed since, and counts only
 * beside the very `cursor.json` that it names. So whichever files a power cut leaves, they give the state of one moment.
 */
import * as v from "valibot";
import { NewerFormatError, refuseNewer } from "../../core/codec/newer-format.ts";
import { rangesSchema, seqSchema } from "../../core/ranges.ts";
import { clockAnchorSchema } from "../../core/recording/clock.ts";
import { idSchema } from "../../core/recording/header.ts";
import { type FileVersion, readCheckedFile } from "./checked-file.ts";
import { CURSOR_CHANGES_FILE, CURSOR_FILE } from "./file-names.ts";
import type { Folder } from "./folder.ts";

export const CURSOR_FORMAT = "matlink-cursor/1";

const cursorSchema = v.object({
  recordings: v.array(
    v.object({
      ordinal: seqSchema,
      device: idSchema,
      recording: v.pipe(v.string(), v.regex(/^[0-9a-f]{16}$/)),
      end: seqSchema,
      closed: v.boolean(),
      acknowledged: rangesSchema,
      reported: rangesSchema,
      removed: v.optional(rangesSchema),
      listedFrom: v.optional(seqSchema),
    }),
  ),
  anchors: v.array(v.object({ device: idSchema, anchor: clockAnchorSchema })),
  sinks: v.optional(v.array(idSchema)),
});

const wholeSchema = v.object({ format: v.literal(CURSOR_FORMAT), ...cursorSchema.entries });

const changesSchema = v.object({
  since: v.object({ bytes: seqSchema, crc: v.string() }),
  ...cursorSchema.entries,
});

export type Cursor = v.InferOutput<typeof cursorSchema>;

export type CursorEntry = Cursor["recordings"][number];

export interface SavedCursor {
  readonly whole: Cursor;
  readonly version: FileVersion;
  /** Its recordings and sinks take the place of those of `whole`. Its anchors are further ones. */
  readonly changes: Cursor | undefined;
}

/** Gives the refusal instead if a later release wrote it. */
export async function readCursor(folder: Folder): Promise<SavedCursor | NewerFormatError | undefined> {
  // Changes first: if a running gateway replaces the cursor in between, the new one has them.
  const changes = v.safeParse(changesSchema, (await readCheckedFile(folder, CURSOR_CHANGES_FILE))?.json);
  const file = await readCheckedFile(folder, CURSOR_FILE);
  if (!file) return undefined;
  const { json, version } = file;
  try {
    refuseNewer("format", Object(json).format, CURSOR_FORMAT);
    const applies =
      changes.success &&
      changes.output.since.crc === version.crc &&
      changes.output.since.bytes === version.bytes;
    return { whole: v.parse(wholeSchema, json), version, changes: applies ? changes.output : undefined };
  } catch (error) {
    return error instanceof NewerFormatError ? error : undefined;
  }
}
