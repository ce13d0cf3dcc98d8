/**
 * The cursor remembers how far each recording has been acknowledged. It is only ever a saving:
 * without it, frames are offered again and the sink says which it has. So it is not synced,
 * and one that fails its checksum counts as none.
 */
import * as v from "valibot";
import { addChecksum, stripChecksum } from "../../core/codec/ndjson/frame-line.ts";
import { NewerFormatError, refuseNewer } from "../../core/codec/newer-format.ts";
import { rangesSchema, seqSchema } from "../../core/ranges.ts";
import { clockAnchorSchema } from "../../core/recording/clock.ts";
import { idSchema } from "../../core/recording/header.ts";
import { CURSOR_FILE, unfinishedFileName } from "./file-names.ts";
import { type Folder, writeFile } from "./folder.ts";

export const CURSOR_FORMAT = "matlink-cursor/1";

/** Room for 100,000 recordings. */
const MAX_CURSOR_BYTES = 16 * 1024 * 1024;

const cursorSchema = v.object({
  format: v.literal(CURSOR_FORMAT),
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
    }),
  ),
  anchors: v.array(v.object({ device: idSchema, anchor: clockAnchorSchema })),
  sinks: v.optional(v.array(idSchema)),
});

export type Cursor = Omit<v.InferOutput<typeof cursorSchema>, "format">;

export type CursorEntry = Cursor["recordings"][number];

/** Gives the refusal instead if a later release wrote it. */
export async function readCursor(folder: Folder): Promise<Cursor | NewerFormatError | undefined> {
  try {
    const file = await folder.open(CURSOR_FILE);
    const bytes = await file.read(0, Math.min(file.bytes, MAX_CURSOR_BYTES)).finally(() => file.close());
    const { text, checked } = stripChecksum(bytes.subarray(0, -1));
    if (!checked) return undefined;
    const json: unknown = JSON.parse(text);
    refuseNewer("format", Object(json).format, CURSOR_FORMAT);
    return v.parse(cursorSchema, json);
  } catch (error) {
    return error instanceof NewerFormatError ? error : undefined;
  }
}

export function encodeCursor(cursor: Cursor): string {
  return `${addChecksum(JSON.stringify({ format: CURSOR_FORMAT, ...cursor }))}\n`;
}

export async function writeCursor(folder: Folder, encoded: string): Promise<void> {
  await writeFile(folder, unfinishedFileName(CURSOR_FILE), (file) => file.append(Buffer.from(encoded)));
  await folder.rename(unfinishedFileName(CURSOR_FILE), CURSOR_FILE);
}
