/** A table with a frame on each line, as a serial monitor, a script or a spreadsheet saves it. */
import { FormatError } from "../../core/errors.ts";
import { toCells } from "../../core/frame.ts";
import { previewText } from "../../core/preview.ts";
import { Dialect, isNumeric, unpadded } from "./dialect.ts";
import { type CellsRead, checkAbsent, FrameNumbers, readCells } from "./grid.ts";
import type { Line } from "./lines.ts";
import { unitOf } from "./measures.ts";
import type { Reading } from "./reading.ts";
import { hasWidth, layoutOf, numbersIn, type TableRow } from "./table-layout.ts";
import { timingOf } from "./table-times.ts";

/** Arduino's serial monitor puts `12:34:56.789 -> ` before a line, and PlatformIO's `12:34:56.789 > `. */
const MONITOR_STAMP = /^(\d\d:\d\d:\d\d[.:]\d+) -?> ?/;

const COMMENT = /^\s*(#|\/\/|%)/;

export async function* readTable(reading: Reading): AsyncGenerator<void> {
  const { text, options, out } = reading;
  const sample = await text.sample();
  const dialect = new Dialect(
    sample.map((line) => ({ ...line, text: unwrapped(line.text) })),
    options,
  );
  const rowOf = (line: Line): TableRow => {
    const fields = dialect.fields(unwrapped(line.text));
    const stamp = MONITOR_STAMP.exec(line.text)?.[1];
    return { number: line.number, fields: stamp ? [stamp, ...fields] : fields };
  };
  // NumPy writes the heading as a comment.
  const sampleRows = sample.flatMap((line) => {
    if (!COMMENT.test(line.text)) return [rowOf(line)];
    const row = rowOf({ ...line, text: line.text.replace(COMMENT, "") });
    return numbersIn(row.fields) < 2 ? [row] : [];
  });
  const layout = layoutOf(sampleRows, reading);
  const { heading, width, size, cellColumns } = layout;
  const { timeOf, counter, ...timing } = timingOf(layout, dialect, reading);
  const absentCells = cellColumns.flatMap((column, cell) =>
    layout.rows.some(({ fields }) => isNumeric(fields[column] ?? "")) ? [] : [cell],
  );
  const columnNamed = (name: RegExp): number => heading?.findIndex((each) => name.test(each)) ?? -1;
  const [sensorColumn, recordingColumn] = [
    columnNamed(/^(sensor|device|foot)$/i),
    columnNamed(/^recording$/i),
  ];
  const headingText = heading?.join().toLowerCase();
  const unitColumn = columnNamed(/^units?$/i);
  let numbers = new FrameNumbers();
  let recording: string | undefined;

  const begin = ({ fields }: TableRow): void => {
    const unit = unitColumn === -1 ? layout.unit : unitOf(fields[unitColumn], reading);
    const calibration = { ...(unit && { unit }), ...(absentCells.length > 0 && { absentCells }) };
    out.begin({ format: "table", size, ...timing, sensor: fields[sensorColumn], calibration });
    numbers = new FrameNumbers();
  };

  const readRow = (row: TableRow): void => {
    const { number, fields } = row;
    const whole = hasWidth(fields, width);
    const sensor = fields[sensorColumn];
    if (whole ? sensor !== undefined && !reading.wants(sensor) : !reading.isFirstPass) return;
    if (!whole && numbersIn(fields) === 0) {
      out.damage(`line ${number}`, `not a frame: ${previewText(unpadded(fields).join(" "))}`);
      return;
    }
    const name = `${fields[recordingColumn]} ${fields[unitColumn]}`;
    if (whole && name !== recording) {
      recording = name;
      begin(row);
    }
    if (counter !== undefined) numbers.next(whole ? Number(fields[counter]) : Number.NaN, out);
    out.attempt(number, () => {
      if (!whole)
        throw new FormatError(`${unpadded(fields).length} values, where the other lines have ${width}`);
      const read: CellsRead = { values: [], absentCells: [] };
      readCells(
        cellColumns.map((column) => fields[column] ?? ""),
        dialect,
        number,
        read,
      );
      checkAbsent(read.absentCells, absentCells, size);
      out.add(toCells(read.values), size, timeOf(row));
    });
  };

  for await (const lines of text.lines()) {
    for (const line of lines) {
      if (line.number < layout.firstLine || COMMENT.test(line.text)) continue;
      const row = rowOf(line);
      // Files that were joined repeat their heading.
      const mayBeHeading = row.fields[0]?.toLowerCase() === heading?.[0]?.toLowerCase();
      if (!mayBeHeading || unpadded(row.fields).join().toLowerCase() !== headingText) readRow(row);
    }
    yield;
  }
}

/** Without a monitor's stamp, and without the brackets of a list that a script printed. */
function unwrapped(text: string): string {
  const rest = text.replace(MONITOR_STAMP, "");
  return /^\s*\[\s*[-\d[]/.test(rest) ? rest.replace(/[[\]]/g, "") : rest;
}
