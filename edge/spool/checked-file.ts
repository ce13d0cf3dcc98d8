/** A file of one line of JSON that ends in its checksum. It is replaced in one rename. */
import { addChecksum, stripChecksum } from "../../core/codec/ndjson/frame-line.ts";
import { unfinishedFileName } from "./file-names.ts";
import { type Folder, writeFile } from "./folder.ts";

/** Three times the cursor of a spool that has as many recordings as it may. */
const MAX_BYTES = 64 * 1024 * 1024;

/** Tells one content of a file from another. */
export interface FileVersion {
  readonly bytes: number;
  readonly crc: string;
}

function versionOf(line: Buffer): FileVersion {
  return { bytes: line.length, crc: line.toString("latin1", line.length - 11, line.length - 3) };
}

/** Undefined if it is missing, unreadable or damaged. */
export async function readCheckedFile(
  folder: Folder,
  name: string,
): Promise<{ json: unknown; version: FileVersion } | undefined> {
  try {
    if ((await folder.sizeOf(name)) > MAX_BYTES) return undefined;
    const file = await folder.open(name);
    const line = await file.read(0, file.bytes).finally(() => file.close());
    const { text, checked } = stripChecksum(line.subarray(0, -1));
    return checked ? { json: JSON.parse(text), version: versionOf(line) } : undefined;
  } catch {
    return undefined;
  }
}

/** With `sync`, a power cut leaves the old content or the new. Without, it may leave neither. */
export async function writeCheckedFile(
  folder: Folder,
  name: string,
  json: object,
  { sync }: { sync: boolean },
): Promise<FileVersion> {
  const line = Buffer.from(`${addChecksum(JSON.stringify(json))}\n`);
  if (line.length > MAX_BYTES) throw new Error(`${name} would take more than ${MAX_BYTES} bytes`);
  const unfinished = unfinishedFileName(name);
  try {
    await writeFile(folder, unfinished, async (file) => {
      await file.append(line);
      if (sync) await file.sync();
    });
    await folder.rename(unfinished, name);
  } catch (error) {
    // On a full disk, it would hold the room that frames need.
    await folder.remove(unfinished).catch(() => undefined);
    throw error;
  }
  return versionOf(line);
}
