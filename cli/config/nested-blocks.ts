/** How a listed mat's calibration and representation combine with the shared ones. */
import {
  APPLIED_KEYS,
  type CalibrationSettings,
  withConversionTable,
} from "../../core/recording/calibration.ts";

type Block = Readonly<Record<string, unknown>>;

interface Merged {
  /** Not yet checked. */
  readonly block: unknown;
  /** The keys that it has from the shared block. */
  readonly borrowed: string[];
  readonly doubt?: string | undefined;
}

const CELL_LISTS = ["tare", "deadCells", "stuckCells", "absentCells"];

/** `table`, and the keys in which .NET software keeps one. */
const TABLE_KEY = /^(table|(custom)?calibrationTable)$/i;

function isBlock(value: unknown): value is Block {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function pick(block: object, wanted: (key: string, value: unknown) => boolean): Block {
  return Object.fromEntries(Object.entries(block).filter(([key, value]) => wanted(key, value)));
}

/** Key by key. A null takes a shared key away, and an empty block takes all of them. */
export function mergeKeys(
  shared: object | undefined,
  own: unknown,
  mayBorrow = (_key: string) => true,
): Merged {
  if (!shared || !isBlock(own) || Object.keys(own).length === 0) return { block: own, borrowed: [] };
  const borrowed = pick(shared, (key) => !(key in own) && mayBorrow(key));
  const block = { ...borrowed, ...pick(own, (key, value) => value !== null || !(key in shared)) };
  return { block, borrowed: Object.keys(borrowed) };
}

/** A block that names its unit describes the mat's values by itself, so it takes only the pitch. */
export function mergeCalibration(shared: CalibrationSettings | undefined, written: unknown): Merged {
  const own = withConversionTable(written);
  if (!shared || !isBlock(own)) return { block: written, borrowed: [] };
  if (own.unit === undefined)
    return mergeKeys(shared, own, (key) => !TABLE_KEY.test(key) || own.table === undefined);
  const merged = mergeKeys(shared, own, (key) => key === "cellPitchMm");
  const left = APPLIED_KEYS.filter((key) => key in shared && !(key in own) && !merged.borrowed.includes(key));
  if (left.length === 0) return merged;
  const doubt = `it names its own unit, so it goes without the shared ${left.join(", ")}. Leave out unit to take what is shared, or add \`${left[0]}: null\` if that is meant.`;
  return { ...merged, doubt };
}

/** The borrowed lists of cells apart from the rest, as they may be for a mat of another size. */
export function splitBorrowedCells(
  calibration: CalibrationSettings = {},
  borrowed: readonly string[] = [],
): { rest: CalibrationSettings; sharedCells: CalibrationSettings } {
  const isShared = (key: string): boolean => borrowed.includes(key) && CELL_LISTS.includes(key);
  return { rest: pick(calibration, (key) => !isShared(key)), sharedCells: pick(calibration, isShared) };
}

/** The block to write for a mat, so that it merges to `calibration`. What it still borrows is left out. */
export function ownCalibration(
  shared: CalibrationSettings | undefined,
  calibration: CalibrationSettings,
  borrowed: readonly string[] = [],
): Block {
  const isUnchanged = (key: string, value: unknown): boolean =>
    JSON.stringify(value) === JSON.stringify(Object(shared)[key]);
  const changed = pick(calibration, (key, value) => !borrowed.includes(key) || !isUnchanged(key, value));
  const own = "unit" in changed ? { ...calibration } : changed;
  const unwanted = APPLIED_KEYS.filter((key) => key in (shared ?? {}) && !(key in calibration));
  return { ...own, ...Object.fromEntries(unwanted.map((key) => [key, null])) };
}
