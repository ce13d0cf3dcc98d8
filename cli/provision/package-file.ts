/** Finds the Debian package for a card, and checks it now, while there is someone to tell. */
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { orNothing, UsageError } from "../../core/errors.ts";
import { readFaultOf } from "../../library/text-file.ts";
import { VERSION } from "../version.ts";
import { PACKAGES_FOLDER } from "./bundled-files.ts";

export interface PackageFile {
  readonly name: string;
  readonly architecture: string;
  readonly bytes: Uint8Array;
}

const AR_MAGIC = "!<arch>\n";
const AR_HEADER_BYTES = 60;

/** `architecture` is the card's, where that is known. */
export async function readPackage(
  given: string | undefined,
  architecture: string | undefined,
): Promise<PackageFile> {
  const path = given ?? findPackage(architecture);
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new UsageError(`--package: ${path}: ${readFaultOf(error)}`);
  });
  const control = controlOf(bytes);
  const [name, version, built] = ["Package", "Version", "Architecture"].map(
    (field) => new RegExp(`(?:^|\0)${field}: ([\\w.+~-]+)$`, "m").exec(control)?.[1],
  );
  if (name !== "matlink" || !version || !built)
    throw new UsageError(`--package: ${path} is cut short, or is not a package from \`npm run package\`.`);
  if (architecture && built !== architecture)
    throw new UsageError(`--package: ${path} is for ${built}, and the card's system is ${architecture}.`);
  return { name: `matlink_${version}_${built}.deb`, architecture: built, bytes };
}

function findPackage(architecture: string | undefined): string {
  if (!architecture)
    throw new UsageError("--package: is required, as the card's kernels do not show its architecture");
  const name = `matlink_${VERSION.replace("-", "~")}_${architecture}.deb`;
  const found = [".", "packages", PACKAGES_FOLDER].map((folder) => join(folder, name)).find(existsSync);
  if (found) return found;
  throw new UsageError(
    `There is no ${name} here or in ${PACKAGES_FOLDER}. Run \`npm run package\` in a checkout of matlink, or name it with --package.`,
  );
}

/** The control archive as text. Empty unless every member of the package is whole. */
function controlOf(bytes: Buffer): string {
  if (bytes.toString("latin1", 0, AR_MAGIC.length) !== AR_MAGIC) return "";
  const members: Buffer[] = [];
  for (let at = AR_MAGIC.length; at < bytes.length; ) {
    const size = Number(bytes.toString("latin1", at + 48, at + 58));
    const start = at + AR_HEADER_BYTES;
    if (!(size > 0 && start + size <= bytes.length)) return "";
    members.push(bytes.subarray(start, start + size));
    at = start + size + (size % 2);
  }
  const [, control, data] = members;
  if (!control || !data) return "";
  return orNothing(() => gunzipSync(control, { maxOutputLength: 1e7 }).toString("latin1")) ?? "";
}
