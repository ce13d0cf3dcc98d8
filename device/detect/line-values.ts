/** What the values of a text mat say about its lines. A frame here is the values of each of its lines. */
import { roughness } from "./shape.ts";

export type Lines = readonly (readonly number[])[];

/** Fewer numbers count up by chance. */
const LEAST_RUN = 3;

function countsUp(values: readonly number[]): boolean {
  return values.length >= LEAST_RUN && values.every((value, at) => value === (values[0] as number) + at);
}

const columnOf = (lines: Lines, col: number): number[] => lines.map((line) => line[col] ?? Number.NaN);

/** Whether each line starts with its row's number, a frame counter or a time. In a test ramp, the next cell rises too. */
export function leadsWithNumber(frames: readonly Lines[]): boolean {
  const numbersRows = (col: number): boolean => frames.every((lines) => countsUp(columnOf(lines, col)));
  const rises = (col: number): boolean => {
    const values = columnOf(frames.flat(), col);
    const rows = values.length / frames.length;
    return values.every(
      (value, at) => value >= (values[at - 1] ?? value) && value > (values[at - rows] ?? -Infinity),
    );
  };
  return frames.length >= LEAST_RUN && [numbersRows, rises].some((holds) => holds(0) && !holds(1));
}

export function hasColumnNumbers(frames: readonly Lines[]): boolean {
  const numbersColumns = (row: number): boolean => frames.every((lines) => countsUp(lines[row] ?? []));
  return frames.length > 0 && numbersColumns(0) && !numbersColumns(1);
}

/**
 * A log line after every so many frames makes them look like rows. But a row is most like the
 * same row a frame on, and a frame is most like the next line.
 */
export function linesAreAlike(frames: readonly Lines[]): boolean {
  const [rows, cols] = [frames[0]?.length ?? 0, frames[0]?.[0]?.length ?? 0];
  const values = frames.flat(2);
  const toNextLine = roughness(values, cols);
  return toNextLine < 0.5 * roughness(values, 1) && toNextLine <= 1.2 * roughness(values, rows * cols);
}
