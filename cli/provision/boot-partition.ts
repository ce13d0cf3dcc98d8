/** The FAT partition of a Raspberry Pi OS card, as a laptop mounts it. */
import { existsSync } from "node:fs";
import { mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, messageOf, UsageError } from "../../core/errors.ts";
import { writeByRename } from "../../formats/writing/write-by-rename.ts";
import { readTextFile } from "../../library/text-file.ts";
import { readYamlText } from "../config/yaml-file.ts";
import { isSettingsName } from "./card-settings.ts";
import { withBootCommand } from "./user-data.ts";

export const CARD_FOLDER = "matlink";

/** A Pi's kernel leaves the memory controller off without it, and the unit's limit then does nothing. */
const MEMORY_CONTROLLER = "cgroup_enable=memory";

export interface BootPartition {
  readonly path: string;
  readonly architecture: "arm64" | "armhf" | undefined;
  /** Trixie's images have cloud-init, and Bookworm's do not. */
  readonly hasCloudInit: boolean;
  /** The card's own files that have to change, with their new text. */
  readonly edits: ReadonlyMap<string, string>;
}

/** Reads all that it needs, so that a card that cannot be prepared is left as it was. */
export async function readBootPartition(path: string): Promise<BootPartition> {
  const listed = await readdir(path).catch((error: unknown) => {
    const isMissing = codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
    const advice = `no such folder. Name the card's "bootfs" volume, once it is mounted.`;
    throw new UsageError(`${path}: ${isMissing ? advice : messageOf(error)}`);
  });
  const names = listed.map((name) => name.toLowerCase());
  if (!names.includes("cmdline.txt") || !names.includes("config.txt")) {
    throw new UsageError(
      `${path} is not a Pi's boot partition: it lacks cmdline.txt or config.txt. Name the card's "bootfs" volume.`,
    );
  }
  const edits = new Map<string, string>();
  const commandLine = await readTextFile(join(path, "cmdline.txt"));
  if (!commandLine.includes(MEMORY_CONTROLLER)) edits.set("cmdline.txt", withMemoryController(commandLine));
  const hasCloudInit = names.includes("meta-data");
  if (hasCloudInit) {
    const file = join(path, "user-data");
    edits.set(
      "user-data",
      withBootCommand(names.includes("user-data") ? await readYamlText(file) : "", file),
    );
  }
  // A 32-bit card carries the 64-bit kernel too.
  const is32Bit = names.some((name) => /^kernel(7l?)?\.img$/.test(name));
  const is64Bit = names.some((name) => /^kernel(8|_2712)\.img$/.test(name));
  return { path, architecture: is32Bit ? "armhf" : is64Bit ? "arm64" : undefined, hasCloudInit, edits };
}

/** Only the first line counts, and Imager's firstrun.sh later cuts it off at " systemd.run". */
function withMemoryController(commandLine: string): string {
  return commandLine.trimStart().replace(/ systemd\.run|[ \t]*$/m, ` ${MEMORY_CONTROLLER}$&`);
}

/** Replaces what an earlier call left, so that another gateway's credentials do not stay behind. */
export async function writeBootPartition(
  { path, edits }: BootPartition,
  files: ReadonlyMap<string, Uint8Array>,
): Promise<void> {
  const folder = join(path, CARD_FOLDER);
  try {
    // With `recursive`, Node reports a locked or full card as ENOENT.
    if (!existsSync(folder)) await mkdir(folder);
    for (const name of await readdir(folder)) {
      const isOurs = isSettingsName(name) || /^(matlink_.*\.deb|install-log\.txt)$/.test(name);
      if (isOurs) await rm(join(folder, name));
    }
    for (const [name, bytes] of files) await replaceFile(folder, name, bytes);
    for (const [name, text] of edits) await replaceFile(path, name, text);
  } catch (error) {
    const reasons: Record<string, string> = {
      ENOSPC: "it is full",
      EROFS: "it is read-only. Check the lock switch on the card's adapter",
      EACCES: "permission denied. Mount it as this user, or use sudo",
    };
    throw new Error(`${path} is not ready: ${reasons[String(codeOf(error))] ?? messageOf(error)}.`);
  }
}

/** The first boot ignores a name that starts with a dot, so it never takes half a file. */
function replaceFile(folder: string, name: string, content: Uint8Array | string): Promise<void> {
  const fill = (unfinished: string): Promise<void> =>
    writeFile(unfinished, content, { flush: true, mode: 0o600 });
  return writeByRename(join(folder, name), fill, join(folder, ".matlink-unfinished"));
}
