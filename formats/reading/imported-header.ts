/** The header of a recording that another program wrote, and the id that its content gives it. */
import { createHash } from "node:crypto";
import * as v from "valibot";
import { FormatError, UsageError } from "../../core/errors.ts";
import type { CalibrationSettings } from "../../core/recording/calibration.ts";
import { conversionTableOf } from "../../core/recording/conversion-table.ts";
import type { Frame, Size } from "../../core/recording/frame.ts";
import {
  FORMAT,
  type Header,
  type HeaderFields,
  idSchema,
  makeHeader,
  objectSchema,
} from "../../core/recording/header.ts";
import type { ReadingOptions } from "./reading-options.ts";

/** For frames with no times. Seconds then count frames, which nobody takes for a measurement. */
export const ASSUMED_HZ = 1;

export interface Description {
  readonly format: "json" | "tekscan" | "emed" | "xsensor" | "table";
  readonly size: Size;
  /** What the frames' times count from: 1970, the start of the recording, or there are none. */
  readonly times: "dated" | "elapsed" | "none";
  /** Whether the order of day and month was assumed, and whether the zone was. */
  readonly dates?: { readonly guessed: boolean; readonly local: boolean };
  readonly hz?: number | undefined;
  readonly sensor?: string | undefined;
  readonly calibration?: CalibrationSettings;
  /** The keys of a JSON header, which stay at the top of ours. */
  readonly keys?: Readonly<Record<string, unknown>>;
  /** What a text export says above its frames. */
  readonly about?: Readonly<Record<string, unknown>>;
}

export interface ImportContext {
  /** For a recording that names none. */
  readonly device: string | undefined;
  readonly follows: string | undefined;
  readonly options: ReadingOptions;
}

/** Keys that mean something to matlink. Another program's value that does not fit moves to `imported.header`. */
const OWN_KEYS = new Map<string, v.GenericSchema>([
  ["device", idSchema],
  ["softwareVersion", v.string()],
  ["simulated", v.boolean()],
  ["calibrationConfiguration", objectSchema],
  ["representationConfiguration", objectSchema],
  ["summaryConfiguration", objectSchema],
  ["derivedFrom", v.array(v.unknown())],
  ...["format", "recording", "rows", "cols", "follows", "clock", "timeConfirmed", "rebuilt", "imported"].map(
    (key) => [key, v.never()] as const,
  ),
]);

export function importedHeader(
  description: Description,
  frames: readonly Frame[],
  context: ImportContext,
): Header {
  const { format, size, times, sensor, dates } = description;
  const { options, follows } = context;
  // --file-unit says that the values are past any table.
  const isReplaced = (key: string, value: unknown): boolean =>
    key === "calibrationConfiguration" && Boolean(options.fileUnit && conversionTableOf(value));
  const fits = ([key, value]: [string, unknown]): boolean =>
    v.is(OWN_KEYS.get(key) ?? v.unknown(), value) && !isReplaced(key, value);
  const entries = Object.entries(description.keys ?? {});
  const keys: Partial<HeaderFields> = Object.fromEntries(entries.filter(fits));
  const about = { ...description.about, ...Object.fromEntries(entries.filter((entry) => !fits(entry))) };
  const dated = times === "dated" ? !dates?.guessed : options.start !== undefined;
  const assumed = times === "none" && options.hz === undefined;
  const content = {
    rows: size.rows,
    cols: size.cols,
    ...keys,
    calibrationConfiguration: {
      ...keys.calibrationConfiguration,
      ...description.calibration,
      ...(options.fileUnit && { unit: options.fileUnit }),
      ...(options.cellPitch && { cellPitchMm: options.cellPitch }),
    },
    representationConfiguration: keys.representationConfiguration ?? {},
    follows,
    ...((!dated || assumed) && { timeConfirmed: false }),
    imported: {
      format,
      sensor,
      times: assumed ? "assumed" : times === "none" ? "rate" : times,
      hz: times === "none" ? options.hz : description.hz,
      ...(Object.keys(about).length > 0 && { header: about }),
    },
  };
  const device = context.device ?? (format === "json" || format === "table" ? "imported" : format);
  // Zones with different names may give the same times, so the name is no part of the id.
  const timeZone =
    times === "dated" && dates?.local ? Intl.DateTimeFormat().resolvedOptions().timeZone : undefined;
  const imported = { ...content.imported, timeZone };
  try {
    return makeHeader({ format: FORMAT, device, recording: idOf(content, frames), ...content, imported });
  } catch (error) {
    // No frame can be read without it, so this is not one frame's damage.
    if (error instanceof RangeError) throw new UsageError("header: nested too deep");
    throw error instanceof FormatError ? new UsageError(error.message) : error;
  }
}

/**
 * From the start alone, so that a log keeps its id as it grows. Blank frames tell no two files apart, so
 * it reaches to the first that is not. Files that part ways later are told apart when they are uploaded.
 */
function idOf(content: unknown, frames: readonly Frame[]): string {
  const hash = createHash("sha256").update(JSON.stringify(content));
  const telling = frames.find(({ cells }) => cells.some((value) => value !== cells[0]));
  for (const frame of [frames[0], telling])
    hash.update(`;${frame?.seq};${frame?.timeUs};${frame?.cells.join()}`);
  return hash.digest("hex").slice(0, 16);
}
