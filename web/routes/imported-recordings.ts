/** A file's sensors, and files with no date, share a device and their times. Only their recordings tell them apart. */
import { importOf } from "../../core/recording/imported.ts";
import { formatTime } from "../../core/recording/time.ts";
import type { ServedMat } from "../../core/serving/mats.ts";
import { FrameFinder } from "../../core/summary/frame-finder.ts";
import type { ImportEntry, ImportsAnswer } from "../api/answers.ts";
import { HTTP_LIMITS } from "../api/limits.ts";

export async function importsOf(mat: ServedMat, signal: AbortSignal): Promise<ImportsAnswer> {
  const imported = (await mat.archive.outlines(mat.scope)).flatMap(({ recording, header }) => {
    const found = header && importOf(header.fields);
    return found ? [{ recording, sensor: found.sensor }] : [];
  });
  const imports: ImportEntry[] = [];
  for (const entry of imported.slice(-HTTP_LIMITS.importsPerAnswer)) {
    signal.throwIfAborted();
    const own = await mat.narrowedTo?.(entry.recording);
    const extent = own && (await (await FrameFinder.open(own.archive, own.scope, signal)).extent());
    if (extent) imports.push({ ...entry, from: formatTime(extent.fromUs), to: formatTime(extent.toUs) });
  }
  return { imports };
}
