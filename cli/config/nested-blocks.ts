/** How a listed mat's calibration and representation combine with the shared ones. */
import {
  type CalibrationSettings,
  unitNamed,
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

/** A table and a contact threshold are in the shared unit, so a mat with another unit takes neither. */
export function mergeCalibration(shared: CalibrationSettings | undefined, written: unknown): Merged {
  const own = withConversionTable(written);
  if (!shared || !isBlock(own)) return { block: written, borrowed: [] };
  const sharedUnit = shared.unit ?? "counts";
  const unit = own.unit === undefined ? sharedUnit : unitNamed(String(own.unit ?? "counts"));
  const keepsTable = unit === sharedUnit && own.table === undefined;
  const merged = mergeKeys(shared, own, (key) =>
    TABLE_KEY.test(key) ? keepsTable : key !== "contactThreshold" || unit === sharedUnit,
  );
  if (!shared.table || own.table !== undefined || keepsTable || !unit || unit === "counts") return merged;
  const doubt = `the shared table is in ${sharedUnit}, so it is not applied, and this mat's readings are taken as ${unit}. Leave out unit to use the table, or add \`table: null\` if the mat sends pressures.`;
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
  const own = pick(
    calibration,
    (key, value) => key === "unit" || !borrowed.includes(key) || !isUnchanged(key, value),
  );
  const unwanted = mergeCalibration(shared, own).borrowed.filter((key) => !(key in calibration));
  return { ...own, ...Object.fromEntries(unwanted.map((key) => [key, null])) };
}
