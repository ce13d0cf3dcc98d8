import { randomBytes } from "node:crypto";
import { type FileHandle, open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf } from "../../core/errors.ts";

/**
 * A format is told from its start, and some take several passes, so a pipe is read into a file first.
 * That file has no name, so it is gone once it is closed, however the process ends.
 */
export async function copyOfPipe(chunks: AsyncIterable<Uint8Array>): Promise<FileHandle> {
  const path = join(tmpdir(), `matlink-${randomBytes(8).toString("hex")}`);
  let copy: FileHandle | undefined;
  try {
    copy = await open(path, "wx+", 0o600);
    await unlink(path);
    for await (const chunk of chunks) await copy.appendFile(chunk);
    return copy;
  } catch (cause) {
    await copy?.close();
    throw new Error(
      `Cannot copy the pipe into ${tmpdir()}: ${messageOf(cause)}. Set TMPDIR to a folder with room for it.`,
      { cause },
    );
  }
}
