/** The usual frame line, of 16-bit counts with no spaces, read straight from its bytes at several times JSON.parse's speed. */
import type { Frame, Size } from "../../recording/frame.ts";
import { parseTime } from "../../recording/time.ts";

const START = /^\{"seq":(0|[1-9]\d{0,13}),"dateTime":"([\d:.TZ-]{20,27})","pressureMatrix":\[/;
const MAX_START_BYTES = 96;

const [OPEN, CLOSE, COMMA, BRACE] = [0x5b, 0x5d, 0x2c, 0x7d];

const decoder = new TextDecoder();

/** Undefined for any other line, or another size, which `parseFrameLine` must then read or refuse. */
export function readCountLine(line: Uint8Array, { rows, cols }: Size): Frame | undefined {
  const [start, seq, dateTime] = START.exec(decoder.decode(line.subarray(0, MAX_START_BYTES))) ?? [];
  const timeUs = parseTime(dateTime ?? "");
  if (start === undefined || timeUs === undefined) return undefined;
  const cells = new Uint16Array(rows * cols);
  let at = start.length;
  for (let row = 1, cell = 0; row <= rows; row++) {
    if (line[at++] !== OPEN) return undefined;
    for (let col = 1; col <= cols; col++) {
      let value = (line[at++] ?? 0) - 0x30;
      if (value < 0 || value > 9) return undefined;
      let next = line[at++] ?? 0;
      // JSON has no leading zeros.
      for (; value > 0 && value <= 0xffff && next >= 0x30 && next <= 0x39; next = line[at++] ?? 0)
        value = value * 10 + next - 0x30;
      if (value > 0xffff || next !== (col === cols ? CLOSE : COMMA)) return undefined;
      cells[cell++] = value;
    }
    if (line[at++] !== (row === rows ? CLOSE : COMMA)) return undefined;
  }
  return line[at] === BRACE && at + 1 === line.length ? { seq: Number(seq), timeUs, cells } : undefined;
}
