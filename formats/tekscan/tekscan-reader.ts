/** Tekscan's ASCII export: `KEY value` lines, `ASCII_DATA @@`, a `Frame n` block for each frame, and `@@`. */
import * as v from "valibot";
import { UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import type { Size } from "../../core/recording/frame.ts";
import { sideSchema } from "../../core/recording/header.ts";
import { bareText, Dialect } from "../reading/csv-dialect.ts";
import { DateReader } from "../reading/dates.ts";
import { FrameNumbers } from "../reading/frame-numbers.ts";
import { checkAbsent, Grid, type GridFrame } from "../reading/grid.ts";
import { hzOf, leadingNumber, lengthMm, pitchOf, unitOf } from "../reading/quantities.ts";
import type { Reading } from "../reading/reader.ts";
import type { Line } from "../reading/text-file.ts";

/** A real header has about 30. */
const MAX_HEADER_LINES = 1000;

/** A comment is free text, so only these end it. */
const AFTER_COMMENTS = /^(START_FRAME|END_FRAME|MIRROR_ROW|MIRROR_COL)$/i;

export async function* readTekscan(reading: Reading): AsyncGenerator<void> {
  const sample = await reading.text.sample();
  const dataStart = sample.findIndex(({ text }) => /^\W*ASCII_DATA/i.test(text));
  const rows = sample.slice(dataStart + 1).filter(({ text }) => !/^\W*frame/i.test(text));
  const dialect = new Dialect(rows, reading.options);
  let header: Line[] = [];
  let movie: Movie | undefined;
  let lastLine = 0;
  for await (const lines of reading.text.lines()) {
    for (const line of lines) {
      lastLine = line.number;
      const starts = /^\W*DATA_TYPE/i.test(line.text);
      if (movie && !starts && !/^\W*@@/.test(line.text)) movie.read(line);
      else if (movie || starts) {
        movie?.finish(line.number, !starts);
        movie = undefined;
        header = starts ? [line] : [];
      } else if (/^\W*ASCII_DATA/i.test(line.text)) {
        movie = new Movie(keysOf(header), dialect, reading);
        header = [];
      } else if (header.length < MAX_HEADER_LINES) header.push(line);
    }
    yield;
  }
  movie?.finish(lastLine, false);
  if (header[0]) reading.out.damage(`line ${header[0].number}`, "no ASCII_DATA line follows this text");
}

function keysOf(header: readonly Line[]): Record<string, string> {
  const keys = new Map<string, string>();
  let inComments = false;
  for (const { text } of header) {
    const [whole = "", key = "", value = ""] = /^(\w*):?[\s,;|]*(.*)$/s.exec(bareText(text)) ?? [];
    inComments &&= !AFTER_COMMENTS.test(key) && !/^UNITS\W+\S+$/.test(whole);
    if (inComments) keys.set("COMMENTS", `${keys.get("COMMENTS")}\n${whole}`.trim());
    else keys.set(key.toUpperCase(), value);
    inComments ||= /^COMMENTS$/i.test(key);
  }
  return Object.fromEntries(keys);
}

interface Label {
  readonly line: number;
  readonly number: number;
  readonly elapsedUs: number | undefined;
  readonly rawSum: number;
}

class Movie {
  readonly #keys: Record<string, string>;
  readonly #dialect: Dialect;
  readonly #reading: Reading;
  readonly #size: Size;
  readonly #periodUs: number;
  readonly #numbers = new FrameNumbers();
  #startUs = 0;
  #absentCells: readonly number[] | undefined;
  #frame: { label: Label; grid: Grid } | undefined;
  #toldOfSum = false;

  constructor(keys: Record<string, string>, dialect: Dialect, reading: Reading) {
    this.#keys = keys;
    this.#dialect = dialect;
    this.#reading = reading;
    this.#size = { rows: leadingNumber(keys.ROWS), cols: leadingNumber(keys.COLS) };
    this.#periodUs = leadingNumber(keys.SECONDS_PER_FRAME) * 1e6;
    if (!v.is(sideSchema, this.#size.rows) || !v.is(sideSchema, this.#size.cols))
      throw new UsageError(
        "is a Tekscan export with no ROWS and COLS. Save the movie's frames as ASCII, not a graph.",
      );
  }

  read(line: Line): void {
    const isLabel = /^\W*frame/i.test(line.text);
    // The export of a single frame may have no label.
    if (isLabel || !this.#frame) {
      this.#finishFrame();
      const label = this.#labelOf(isLabel ? line : { ...line, text: "Frame 1" });
      this.#frame = { label, grid: new Grid(this.#size, this.#dialect, line.number) };
    }
    if (!isLabel) this.#frame.grid.addRow(line);
  }

  finish(line: number, closed: boolean): void {
    const last = this.#frame?.label.number ?? 0;
    const stated = leadingNumber(this.#keys.END_FRAME);
    this.#finishFrame();
    if (!closed && !(last >= stated))
      this.#reading.out.damage(`line ${line}`, `the file is cut short at frame ${last}`);
    else if (last < stated) this.#reading.warn(`END_FRAME is ${stated}, but the last frame is ${last}.`);
  }

  /** `Frame 2`, or `Frame 2, 0.1,, 12/2/2019 6:21:52.44PM,,,Raw Sum=,,307`. */
  #labelOf({ number: line, text }: Line): Label {
    const [, digits, rest = ""] = /^\W*frame\W*(\d+)"?(.*)/i.exec(text) ?? [];
    const number = Number(digits);
    const after = rest.replace(/^[\s,;|]+/, "");
    // Where the header has decimal commas the seconds have one too, even if commas separate the cells.
    const withComma =
      /\d,\d/.test(this.#keys.SECONDS_PER_FRAME ?? "") && /^\d+,\d+(?=[\s,]|$)/.exec(after)?.[0];
    const first = withComma || (this.#dialect.fields(after)[0] ?? "");
    // Seconds are never grouped in thousands, so either mark is the decimal one.
    const statedUs = /^[\d.,]+(e[-+]?\d+)?$/i.test(first) ? leadingNumber(first) * 1e6 : Number.NaN;
    const elapsedUs = [statedUs, this.#periodUs > 0 ? (number - 1) * this.#periodUs : Number.NaN].find(
      Number.isFinite,
    );
    return { line, number, elapsedUs, rawSum: Number(/raw sum\D*(\d+)/i.exec(rest)?.[1]) };
  }

  #finishFrame(): void {
    if (!this.#frame) return;
    const { label, grid } = this.#frame;
    const { out, warn } = this.#reading;
    this.#numbers.next(label.number, out);
    grid.finish(out, (frame) => {
      this.#absentCells ??= this.#begin(frame, label);
      checkAbsent(frame.absentCells, this.#absentCells, this.#size);
      const timeUs = label.elapsedUs === undefined ? undefined : this.#startUs + label.elapsedUs;
      out.add(frame.cells, this.#size, timeUs);
      if (this.#toldOfSum || !/^raw/i.test(this.#keys.UNITS ?? "") || Number.isNaN(label.rawSum)) return;
      const sum = Array.from(frame.cells).reduce((total, value) => total + value);
      this.#toldOfSum = sum !== label.rawSum;
      if (this.#toldOfSum)
        warn(`the frame at line ${label.line} adds up to ${sum}, and its Raw Sum is ${label.rawSum}.`);
    });
  }

  #begin({ absentCells }: GridFrame, { elapsedUs }: Label): readonly number[] {
    const keys = this.#keys;
    const reading = this.#reading;
    const dates = new DateReader(reading);
    const startUs = keys.TIME && elapsedUs !== undefined ? dates.read(keys.TIME) : undefined;
    if (keys.TIME && elapsedUs !== undefined && startUs === undefined && reading.options.start === undefined)
      reading.warn(
        `TIME "${previewText(keys.TIME)}" is not understood, so the frames start in 1970. Give --start.`,
      );
    this.#startUs = startUs ?? 0;
    const spacingMm = (text = ""): number | undefined => lengthMm(text, /[a-z]{2,}|m$/i.exec(text)?.[0]);
    reading.out.begin({
      format: "tekscan",
      size: this.#size,
      times: elapsedUs === undefined ? "none" : startUs === undefined ? "elapsed" : "dated",
      dates,
      hz: hzOf(this.#periodUs),
      calibration: {
        unit: unitOf(keys.UNITS, reading),
        cellPitchMm: pitchOf(spacingMm(keys.ROW_SPACING), spacingMm(keys.COL_SPACING), reading),
        ...(absentCells.length > 0 && { absentCells }),
      },
      about: keys,
    });
    return absentCells;
  }
}
