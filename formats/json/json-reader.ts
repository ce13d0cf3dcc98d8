/** Headers and frames as JSON: matlink's segments, the NDJSON of .NET recorders, and the single document. */

import { stripChecksum } from "../../core/codec/ndjson/frame-line.ts";
import { isNewerFormat, refusalAt } from "../../core/codec/newer-format.ts";
import { FormatError, UsageError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { previewText } from "../../core/preview.ts";
import { type Cells, type Size, toCells } from "../../core/recording/frame.ts";
import { type Header, parseHeader } from "../../core/recording/header.ts";
import { isSeq } from "../../core/recording/storable.ts";
import { TIME_HINT } from "../../core/recording/time.ts";
import { parseJson } from "../../core/validate.ts";
import { DateReader, DayCounter, epochUsOf } from "../reading/dates.ts";
import type { Reading } from "../reading/reader.ts";
import { US_PER_TIME_UNIT } from "../reading/reading-options.ts";
import type { TextFile } from "../reading/text-file.ts";
import { type JsonItem, JsonScanner } from "./json-scanner.ts";

type Keys = Record<string, unknown>;

/** Keys are matched whatever their case and underscores, and take these spellings. */
const SPELLINGS = new Map(
  [
    "format",
    "softwareVersion",
    "calibrationConfiguration",
    "representationConfiguration",
    "rows",
    "cols",
    "recordedDataHeader",
    "pressureData",
    "pressureMatrix",
    "dateTime",
    "seq",
  ].map((key) => [key.toLowerCase(), key]),
);

const TIME_KEY = /^time_?(stamp)?$/i;

/** What .NET writes for a DateTime that was never set. */
const UNSET_TIME = /^0001-01-01T/;

export async function* readJson(reading: Reading): AsyncGenerator<void> {
  const reader = new JsonReader(reading);
  const ends = documentEnds(reading.text);
  let items: JsonItem[] = [];
  const scanner = new JsonScanner((item) => items.push(item));
  const readItems = async (): Promise<void> => {
    for (const item of items)
      reader.read(item, item.kind === "document-start" ? (await ends.next()).value : undefined);
    items = [];
  };
  try {
    for await (const chunk of reading.text.chunks()) {
      scanner.push(chunk);
      yield await readItems();
    }
    scanner.end();
    await readItems();
  } finally {
    await ends.return(undefined);
  }
}

/** For each document, the keys after its frames. They may hold the calibration, so a second scan runs ahead. */
async function* documentEnds(text: TextFile): AsyncGenerator<string | undefined, undefined> {
  const ends: (string | undefined)[] = [];
  let inDocument = false;
  const scanner = new JsonScanner((item) => {
    if (item.kind !== "document-start" && item.kind !== "document-end") return;
    if (inDocument) ends.push(item.kind === "document-end" ? text.decode(item.bytes) : undefined);
    inDocument = item.kind === "document-start";
  });
  for await (const chunk of text.chunks()) {
    scanner.push(chunk);
    yield* ends.splice(0);
  }
}

class JsonReader {
  readonly #reading: Reading;
  readonly #dates: DateReader;
  readonly #days = new DayCounter();
  #own: Header | undefined;
  /** The header of another program. Its recording begins with the first frame, which gives the size. */
  #keys: Keys = {};
  #begun: "no" | "timed" | "untimed" = "no";
  /** The last header that came inside a frame. Some recorders repeat it in each. */
  #inlineHeader: string | undefined;
  #toldOfKeys = false;

  constructor(reading: Reading) {
    this.#reading = reading;
    this.#dates = new DateReader(reading);
  }

  read(item: JsonItem, documentEnd: string | undefined): void {
    const { out, text } = this.#reading;
    out.attempt(item.line, () => {
      if (item.kind === "damage") throw new FormatError(item.problem);
      if (item.kind === "document-end") return;
      const checked = stripChecksum(item.bytes, this.#own?.fields.recording);
      const json =
        checked.text.includes("\uFFFD") && !checked.checked ? text.decode(item.bytes) : checked.text;
      const keys = respelt(parseJson(json, item.kind === "object" ? "the object" : "the header"));
      if (item.kind === "document-start") {
        const all = { ...keys, ...respelt(parseJson(documentEnd ?? "{}", "the document's end")) };
        const { pressureData: _frames, ...header } = all;
        // Chunks of one recording may each be wrapped, with no header of their own.
        if (Object.keys(header).length > 0) this.#readHeader(header, item.line);
      } else if ("pressureMatrix" in keys) this.#readFrame(keys, item.line);
      else if (/"pressure_?matrix":\[/i.test(json))
        throw new FormatError("the frames are inside another key. Take them out first, as with jq");
      else if (this.#isHeader(keys)) this.#readHeader(keys, item.line, json);
      else throw new FormatError(`neither a header nor a frame with a pressureMatrix: ${previewText(json)}`);
    });
  }

  /** The first object may say anything. A later one must look like a header, or it is a frame gone wrong. */
  #isHeader(keys: Keys): boolean {
    if ("dateTime" in keys && "seq" in keys) return false;
    const isFirst = !this.#own && this.#begun === "no" && Object.keys(this.#keys).length === 0;
    return (
      isFirst ||
      ["format", "softwareVersion", "calibrationConfiguration", "recordedDataHeader"].some(
        (key) => key in keys,
      )
    );
  }

  #readHeader({ recordedDataHeader, ...outer }: Keys, line: number, json?: string): void {
    this.#inlineHeader = undefined;
    const keys = { ...outer, ...respelt(recordedDataHeader) };
    if (typeof keys.format !== "string" || !/^\s*matlink\//i.test(keys.format)) {
      this.#own = undefined;
      this.#keys = keys;
      this.#begun = "no";
      return;
    }
    try {
      this.#own = parseHeader(json && !recordedDataHeader ? json : JSON.stringify(keys));
    } catch (error) {
      if (isNewerFormat(error)) throw refusalAt(`${this.#reading.bytes.path}, line ${line}`, error);
      if (this.#own || !(error instanceof FormatError)) throw error;
      throw new UsageError(`line ${line}: not a matlink recording (${error.message}).`);
    }
    this.#reading.out.resume(this.#own);
  }

  #readFrame({ pressureMatrix, recordedDataHeader, ...rest }: Keys, line: number): void {
    const { out, warn } = this.#reading;
    if (recordedDataHeader && JSON.stringify(recordedDataHeader) !== this.#inlineHeader) {
      this.#readHeader({ recordedDataHeader }, line);
      this.#inlineHeader = JSON.stringify(recordedDataHeader);
    }
    const timeKey = "dateTime" in rest ? "dateTime" : Object.keys(rest).find((key) => TIME_KEY.test(key));
    const { [timeKey ?? ""]: stamp, ...others } = rest;
    const { cells, size } = this.#cellsOf(pressureMatrix);
    const time = this.#timeOf(stamp, timeKey);
    if (this.#own) {
      const { seq } = others;
      if (seq !== undefined && !isSeq(seq)) throw new FormatError("seq: must be a whole number from 0");
      out.add(cells, size, time?.us, seq);
      return;
    }
    if (this.#begun === "no" || (this.#begun === "untimed" && time)) {
      const times = time ? (time.dated ? "dated" : "elapsed") : "none";
      out.begin({ format: "json", size, times, dates: this.#dates, keys: this.#keys });
      this.#begun = time ? "timed" : "untimed";
    }
    if (!this.#toldOfKeys && Object.keys(others).length > 0) {
      warn(
        `only the time and cells of a frame are kept, not ${previewText(Object.keys(others).join(", "))}.`,
      );
      this.#toldOfKeys = true;
    }
    out.add(cells, size, time?.us);
  }

  #timeOf(given: unknown, key: string | undefined): { us: number; dated: boolean } | undefined {
    const isQuoted = typeof given === "string" && epochUsOf(quotedNumber(given)) !== undefined;
    const stamp = isQuoted ? Number(given) : given;
    const text = typeof stamp === "string" ? stamp : "";
    if (stamp === undefined || stamp === null || UNSET_TIME.test(text)) return undefined;
    // A .NET TimeSpan, or a time of day.
    const clockUs = this.#own ? undefined : this.#days.read(text);
    if (clockUs !== undefined) return { us: clockUs, dated: false };
    const { timeUnit, hz } = this.#reading.options;
    const us = typeof stamp === "number" ? epochUsOf(stamp) : this.#dates.read(text);
    if (typeof stamp !== "number" || this.#own) {
      if (us === undefined) throw new FormatError(`${key}: ${TIME_HINT}`);
    } else if (timeUnit) return { us: stamp * US_PER_TIME_UNIT[timeUnit], dated: us !== undefined };
    else if (us === undefined && hz === undefined)
      throw new UsageError(
        `${key} is a number with no unit, ${stamp}. Give --time-unit, such as s or ms, or --hz.`,
      );
    return us === undefined ? undefined : { us, dated: true };
  }

  /** The checks are written out because a schema would cost more than the parse. */
  #cellsOf(matrix: unknown): { cells: Cells; size: Size } {
    if (!Array.isArray(matrix) || matrix.length === 0)
      throw new FormatError("pressureMatrix: must be rows of numbers");
    const isFlat = !Array.isArray(matrix[0]);
    const rows: unknown[] = isFlat ? [matrix] : matrix;
    const cols = isFlat ? matrix.length : matrix[0].length;
    if (cols === 0 || rows.length * cols > LIMITS.cellsPerFrame)
      throw new FormatError(`pressureMatrix: must be rows of numbers, ${LIMITS.cellsPerFrame} at most`);
    const values: number[] = new Array(rows.length * cols);
    let at = 0;
    for (const [index, row] of rows.entries()) {
      if (!Array.isArray(row) || row.length !== cols)
        throw new FormatError(`pressureMatrix[${index}]: must be a row of ${cols} numbers`);
      for (let col = 0; col < cols; col++) {
        const value = typeof row[col] === "string" ? quotedNumber(row[col]) : row[col];
        if (!Number.isFinite(value))
          throw new FormatError(`pressureMatrix${isFlat ? "" : `[${index}]`}[${col}]: not a number`);
        values[at++] = value;
      }
    }
    return { cells: toCells(values), size: isFlat ? this.#flatSize(cols) : { rows: rows.length, cols } };
  }

  #flatSize(count: number): Size {
    const stated = this.#own?.fields ?? this.#keys;
    const { rows = sideIn(stated.rows), cols = sideIn(stated.cols ?? stated.columns) } =
      this.#reading.options;
    if (rows * cols === count && Number.isInteger(rows) && Number.isInteger(cols) && rows > 0)
      return { rows, cols };
    if (rows * cols > 0) throw new FormatError(`pressureMatrix: has ${count} numbers, not ${rows}×${cols}`);
    if (this.#begun !== "no") throw new FormatError("pressureMatrix: must be rows of numbers");
    throw new UsageError(`pressureMatrix is one list of ${count} numbers. Give the mat's --rows and --cols.`);
  }
}

function sideIn(value: unknown): number {
  return typeof value === "number" ? value : Number.NaN;
}

function quotedNumber(text: string): number {
  return /^\s*-?\d+(\.\d+)?(e[-+]?\d+)?\s*$/i.test(text) ? Number(text) : Number.NaN;
}

function respelt(value: unknown): Keys {
  const entries = typeof value === "object" && value !== null ? Object.entries(value) : [];
  return Object.fromEntries(
    entries.map(([key, item]) => [SPELLINGS.get(key.toLowerCase().replace(/[\s_-]/g, "")) ?? key, item]),
  );
}
