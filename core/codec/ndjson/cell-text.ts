/** Cells as decimal text, written straight into bytes. Each writer returns the position after its text. */
import type { Cells } from "../../recording/frame.ts";

/** The most room that `writeCells` needs for all of them. */
export function maxCellsBytes(cells: Cells): number {
  return cells.length * (cells instanceof Uint16Array ? 6 : cells instanceof Int32Array ? 12 : 26);
}

export function writeAscii(out: Uint8Array, at: number, text: string): number {
  for (let index = 0; index < text.length; index++) out[at + index] = text.charCodeAt(index);
  return at + text.length;
}

/** Writes the cells from `first` up to `end`, each exactly and with a comma after it. */
export function writeCells(out: Uint8Array, at: number, cells: Cells, first: number, end: number): number {
  return cells instanceof Uint16Array
    ? writeCounts(out, at, cells, first, end)
    : writeNumbers(out, at, cells, first, end);
}

function writeCounts(out: Uint8Array, start: number, cells: Uint16Array, first: number, end: number): number {
  let at = start;
  for (let index = first; index < end; index++) {
    const value = cells[index] as number;
    if (value > 9999) out[at++] = 0x30 + ((value / 10000) | 0);
    if (value > 999) out[at++] = 0x30 + (((value / 1000) | 0) % 10);
    if (value > 99) out[at++] = 0x30 + (((value / 100) | 0) % 10);
    if (value > 9) out[at++] = 0x30 + (((value / 10) | 0) % 10);
    out[at++] = 0x30 + (value % 10);
    out[at++] = 0x2c;
  }
  return at;
}

function writeNumbers(out: Uint8Array, start: number, cells: Cells, first: number, end: number): number {
  let at = start;
  for (let index = first; index < end; index++) {
    const value = cells[index] as number;
    at = writeAscii(out, at, Object.is(value, -0) ? "-0.0," : `${value},`);
  }
  return at;
}
