/** Refuses a header or frame that would not read back as it was given, and says where the fault is. */
import { FormatError } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { previewText, previewValue } from "../preview.ts";
import { type Cells, type Frame, type Size, toCells } from "./frame.ts";
import { isTimeUs } from "./time.ts";

/**
 * JSON.stringify turns NaN into null and a Map into {} without a word, and names no place when it
 * throws. The walk ends at the size limit, however often the value repeats its own parts.
 */
export function checkStorableHeader(fields: unknown): void {
  const path: (string | number)[] = [];
  const ancestors: object[] = [];
  /** Never more than the text will have. `parseHeader` checks the exact size. */
  let leastBytes = 0;

  const refuse = (problem: string): never => {
    throw new FormatError(["header", describePath(path), problem].filter(Boolean).join(": "));
  };
  const visitChild = (key: string | number, child: unknown): void => {
    path.push(key);
    leastBytes += typeof key === "string" ? key.length + 3 : 0;
    visit(child);
    path.pop();
  };
  const visit = (value: unknown): void => {
    leastBytes += typeof value === "string" ? value.length + 2 : 1;
    if (leastBytes > LIMITS.headerBytes) refuse(`takes the header over ${LIMITS.headerBytes} bytes`);
    if (isJsonScalar(value)) return;
    if (!Array.isArray(value) && !isRecord(value))
      refuse(`JSON cannot hold ${previewValue(value)}. Use text, finite numbers, arrays and plain objects`);
    const parent = value as object;
    if (ancestors.includes(parent)) refuse("refers back to an object that holds it");
    if (ancestors.push(parent) > LIMITS.headerDepth) refuse(`nested more than ${LIMITS.headerDepth} deep`);
    if (Array.isArray(parent)) for (const [index, item] of parent.entries()) visitChild(index, item);
    // An undefined key is one left out.
    else for (const [key, item] of Object.entries(parent)) if (item !== undefined) visitChild(key, item);
    ancestors.pop();
  };
  visit(fields);
}

/** A date is stored as its ISO 8601 text. */
function isJsonScalar(value: unknown): boolean {
  if (value instanceof Date) return !Number.isNaN(value.getTime());
  return value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
}

function isRecord(value: unknown): boolean {
  return (
    Object.prototype.toString.call(value) === "[object Object]" && typeof Object(value).toJSON !== "function"
  );
}

function describePath(path: readonly (string | number)[]): string {
  const steps = path.map((step) =>
    typeof step === "string" && /^[A-Za-z_]\w{0,59}$/.test(step) ? `.${step}` : `[${previewValue(step)}]`,
  );
  return previewText(steps.join("").replace(/^\./, ""), 200);
}

/** An integer array can hold nothing wrong, so for one of those this costs a few comparisons. */
export function checkStorableFrame({ seq, timeUs, cells }: Frame, { rows, cols }: Size): void {
  if (!isSeq(seq)) throw new FormatError(`seq: must be a whole number from 0, not ${previewValue(seq)}`);
  if (!isTimeUs(timeUs))
    throw new FormatError(`frame ${seq}: timeUs: must be whole microseconds, not ${previewValue(timeUs)}`);
  if (!(cells instanceof Uint16Array || cells instanceof Int32Array || cells instanceof Float64Array)) {
    throw new FormatError(
      `frame ${seq}: cells: must be a Uint16Array, Int32Array or Float64Array, not ${previewValue(cells)}`,
    );
  }
  if (cells.length !== rows * cols)
    throw new FormatError(
      `frame ${seq}: cells: has ${cells.length} values, and the header says ${rows}×${cols}`,
    );
  if (!(cells instanceof Float64Array)) return;
  for (let at = 0; at < cells.length; at++) {
    if (!Number.isFinite(cells[at]))
      throw new FormatError(`frame ${seq}: ${describeCell(Math.floor(at / cols), at % cols, cells[at])}`);
  }
}

export function isSeq(value: unknown): value is number {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 && value < 2 ** 48;
}

/** Checks and copies rows of numbers, each an array or a typed array. The first row sets the width. */
export function readMatrix(pressureMatrix: unknown): { cells: Cells; size: Size } {
  const matrix: unknown[] = Array.isArray(pressureMatrix) ? pressureMatrix : [];
  const size = { rows: matrix.length, cols: isRow(matrix[0]) ? matrix[0].length : 0 };
  if (size.cols === 0 || size.rows * size.cols > LIMITS.cellsPerFrame) {
    const found = size.cols === 0 ? previewValue(pressureMatrix) : `${size.rows}×${size.cols}`;
    throw new FormatError(
      `pressureMatrix: must be rows of numbers, ${LIMITS.cellsPerFrame} at most, not ${found}`,
    );
  }
  const values: number[] = new Array(size.rows * size.cols);
  let at = 0;
  for (const [index, row] of matrix.entries()) {
    if (!isRow(row) || row.length !== size.cols) {
      const found = isRow(row) ? row.length : previewValue(row);
      throw new FormatError(`pressureMatrix[${index}]: must be a row of ${size.cols} numbers, not ${found}`);
    }
    for (let col = 0; col < row.length; col++) {
      const value = row[col];
      if (!Number.isFinite(value)) throw new FormatError(describeCell(index, col, value));
      values[at++] = value as number;
    }
  }
  return { cells: toCells(values), size };
}

function isRow(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

function describeCell(row: number, col: number, value: unknown): string {
  return `pressureMatrix[${row}][${col}]: not a number that can be stored: ${previewValue(value)}`;
}
