/** A table with a frame on each line, as a serial monitor, a script or a spreadsheet saves it. */
import { FormatError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { toCells } from "../../core/recording/frame.ts";
import { Dialect, isNumeric, unpadded } from "../reading/csv-dialect.ts";
import { FrameNumbers } from "../reading/frame-numbers.ts";
import { type CellsRead, checkAbsent, readCells } from "../reading/grid.ts";
import { unitOf } from "../reading/quantities.ts";
import type { Reading } from "../reading/reader.ts";
import type { Line } from "../reading/text-file.ts";
import { logLineOf } from "./log-line.ts";
import type { TableRow } from "./table-cells.ts";
import { columnNamed, hasWidth, type Layout, layoutOf, numbersIn } from "./table-layout.ts";
import { timingOf } from "./table-times.ts";

const COMMENT = /^\s*(#|\/\/|%)/;

export async function* readTable(reading: Reading): AsyncGenerator<void> {
  const { text, options, out } = reading;
  const sample = await text.sample();
  const dialect = new Dialect(
    sample.map((line) => ({ ...line, text: logLineOf(line.text).text })),
    options,
  );
  const rowOf = (line: Line): TableRow => {
    const { before, text } = logLineOf(line.text);
    const fields = dialect.fields(text);
    return { number: line.number, fields: before.length > 0 ? [...before, ...fields] : fields };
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
  const deviceColumn = columnNamed(heading, /^device$/i);
  const recordingColumn = columnNamed(heading, /^recording$/i);
  const unitColumn = columnNamed(heading, /^units?$/i);
  // In matlink's own CSV, `device` is a device and not a sensor, and an apostrophe keeps text from a spreadsheet.
  const isOwn = deviceColumn === 0 && recordingColumn === 1;
  const sensorColumn = isOwn && layout.sensorColumn === deviceColumn ? -1 : layout.sensorColumn;
  const textOf = (field: string | undefined): string | undefined =>
    isOwn ? field?.replace(/^'/, "") || undefined : field;
  const nameOf = ({ fields }: TableRow): string =>
    [deviceColumn, sensorColumn, recordingColumn, unitColumn].map((column) => fields[column]).join();
  if (layout.sensorColumn === -1) warnOfTurns(layout, reading);
  const headingText = heading?.join().toLowerCase();
  let numbers = new FrameNumbers();
  let recording: string | undefined;
  let absentCells: number[] = [];

  const begin = (row: TableRow): void => {
    const { fields } = row;
    const alike = [row, ...layout.rows.filter((each) => nameOf(each) === nameOf(row))];
    absentCells = cellColumns.flatMap((column, cell) =>
      alike.some((each) => isNumeric(each.fields[column] ?? "")) ? [] : [cell],
    );
    const unit = unitColumn === -1 ? layout.unit : unitOf(fields[unitColumn], reading);
    const calibration = { ...(unit && { unit }), ...(absentCells.length > 0 && { absentCells }) };
    const keys = isOwn ? { device: textOf(fields[deviceColumn]) } : {};
    out.begin({ format: "table", size, ...timing, sensor: textOf(fields[sensorColumn]), calibration, keys });
    numbers = new FrameNumbers();
  };

  const readRow = (row: TableRow): void => {
    const { number, fields } = row;
    const whole = hasWidth(fields, width);
    const sensor = textOf(fields[sensorColumn]) ?? "";
    if (whole ? sensorColumn !== -1 && !reading.wants(sensor) : !reading.isFirstPass) return;
    if (!whole && numbersIn(fields) === 0) {
      out.damage(`line ${number}`, `not a frame: ${previewText(unpadded(fields).join(" "))}`);
      return;
    }
    if (whole && nameOf(row) !== recording) {
      recording = nameOf(row);
      begin(row);
    }
    if (counter !== undefined) numbers.next(whole ? Number(fields[counter]) : Number.NaN, out);
    out.attempt(number, () => {
      if (!whole)
        throw new FormatError(`${unpadded(fields).length} values, where the other lines have ${width}`);
      // Such as the means that a spreadsheet has under its rows.
      if (counter !== undefined && /^\p{L}/u.test(fields[counter] ?? ""))
        throw new FormatError(`"${previewText(fields[counter] ?? "")}" is not a frame number`);
      const read: CellsRead = { values: [], absentCells: [] };
      const cellFields = cellColumns.map((column) => fields[column] ?? "");
      readCells(cellFields, dialect, number, read);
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

/** Rows such as `L:…` and `R:…`, whose words may name sensors or may be only notes. */
function warnOfTurns({ rows, heading }: Layout, { warn }: Reading): void {
  const column = rows[0]?.fields.findIndex((field) => /^[a-z]/i.test(field)) ?? -1;
  const [a, b, ...later] = rows.map(({ fields }) => fields[column] ?? "");
  if (!a || !b || a === b || later.length < 2 || later.some((word, index) => word !== (index % 2 ? b : a)))
    return;
  warn(
    `${heading ? `the column "${previewText(heading[column] ?? "")}"` : `column ${column + 1}`} takes turns between ` +
      `"${previewText(a)}" and "${previewText(b)}", and the rows are read as one mat's. ` +
      'If they are two sensors, give that column the heading "sensor", or split the file.',
  );
}
