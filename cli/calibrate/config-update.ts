import { chmod, chown, realpath, stat, writeFile } from "node:fs/promises";
import { isMap, isSeq, parseDocument, YAMLMap } from "yaml";
import { writeByRename } from "../../formats/writing/write-by-rename.ts";
import { readYamlText } from "../config/yaml-file.ts";
import { AS_TYPED, formatYaml, LAYOUT, pairIn } from "../config/yaml-output.ts";

const KEY = "calibrationConfiguration";

/** Puts a calibration into a configuration file, or into one of its `mats`, and keeps the rest and its comments. */
export async function saveCalibration(
  path: string,
  listedAs: string | undefined,
  calibration: object,
): Promise<void> {
  const document = parseDocument<YAMLMap, false>(await readYamlText(path), AS_TYPED);
  if (!isMap(document.contents)) document.contents = new YAMLMap();
  const list = pairIn(document.contents, "mats")?.value;
  const isListed = (mat: YAMLMap): boolean => String(pairIn(mat, "device")?.value).trim() === listedAs;
  const owner =
    listedAs === undefined ? document.contents : (isSeq(list) ? list.items : []).filter(isMap).find(isListed);
  if (!owner) throw new Error(`${path}: ${listedAs} is no longer in mats.`);
  const value = parseDocument(formatYaml(calibration), AS_TYPED).contents;
  const pair = pairIn(owner, KEY);
  if (pair) pair.value = value;
  else owner.set(KEY, value);
  await replaceFile(path, document.toString(LAYOUT));
}

/** The file may hold a password and belong to the gateway's user, so it keeps its mode and owner. */
async function replaceFile(path: string, text: string): Promise<void> {
  const target = await realpath(path);
  const { mode, uid, gid } = await stat(target);
  await writeByRename(target, async (unfinished) => {
    await writeFile(unfinished, text, { mode, flush: true });
    await chown(unfinished, uid, gid);
    // The umask has narrowed it, and may have shut the gateway's group out.
    await chmod(unfinished, mode);
  });
}
