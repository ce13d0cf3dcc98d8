/** novel emed listings. A first pass finds the part of the platform that they cover, and their unit. */

import { FormatError, UsageError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { KPA_PER_UNIT, type Unit, unitNamed } from "../../core/recording/calibration.ts";
import { toCells } from "../../core/recording/frame.ts";
import { Dialect } from "../reading/csv-dialect.ts";
import { FrameNumbers } from "../reading/frame-numbers.ts";
import type { Description } from "../reading/imported-header.ts";
import { hzOf, leadingNumber, lengthMm, pitchOf } from "../reading/quantities.ts";
import type { Reading } from "../reading/reader.ts";
import { NUMBERED, type Picture, PictureReader } from "./emed-pictures.ts";

export async function* readEmed(reading: Reading): AsyncGenerator<void> {
  const { text, options, out } = reading;
  const dialect = new Dialect(
    (await text.sample()).filter((line) => NUMBERED.test(line.text)),
    options,
  );
  const survey = new Survey();
  const surveyor = new PictureReader(dialect, (picture) => survey.add(picture));
  for await (const lines of text.lines()) for (const line of lines) surveyor.read(line);
  surveyor.finish();

  const { top, left } = survey;
  const size = { rows: Math.max(1, survey.bottom - top + 1), cols: Math.max(1, survey.right - left + 1) };
  const count = size.rows * size.cols;
  if (count > LIMITS.cellsPerFrame)
    throw new UsageError(`has pictures of more than ${LIMITS.cellsPerFrame} cells.`);
  const { periodUs, ...described } = describe(surveyor.header, survey, reading);
  // Where each picture lists only its loaded part, the rest is 0. Otherwise a smaller one has lost rows.
  const sameWindow = (survey.picturesByCells.get(count) ?? 0) * 2 >= survey.pictures;
  const numbers = new FrameNumbers();
  let last = Infinity;
  const reader = new PictureReader(dialect, ({ number, line, rows, cells, fault }) => {
    if (number < last) out.begin({ ...described, size });
    last = number;
    numbers.next(number, out);
    out.attempt(fault?.line ?? line, () => {
      if (fault) throw new FormatError(fault.problem);
      if (cells > count || (sameWindow && cells < count))
        throw new FormatError(`a picture of ${cells} cells, not ${count}`);
      const frame = new Float64Array(count);
      for (const { row, col, values } of rows) frame.set(values, (row - top) * size.cols + col - left);
      out.add(toCells(frame), size, (number - 1) * periodUs);
    });
  });
  for await (const lines of text.lines()) {
    for (const line of lines) reader.read(line);
    yield;
  }
  reader.finish();
}

class Survey {
  top = Infinity;
  left = Infinity;
  bottom = -Infinity;
  right = -Infinity;
  pictures = 0;
  readonly picturesByCells = new Map<number, number>();
  /** Of the rows that state their force, in pictures of one page. */
  sum = 0;
  forceN = 0;

  add({ rows, cells, fault }: Picture): void {
    if (fault) return;
    this.pictures++;
    this.picturesByCells.set(cells, (this.picturesByCells.get(cells) ?? 0) + 1);
    const allHaveForces = rows.every(({ forceN }) => forceN !== undefined);
    for (const { row, col, values, forceN = 0 } of rows) {
      this.top = Math.min(this.top, row);
      this.bottom = Math.max(this.bottom, row);
      this.left = Math.min(this.left, col);
      this.right = Math.max(this.right, col + values.length - 1);
      if (!allHaveForces) continue;
      this.sum += values.reduce((total, value) => total + value, 0);
      this.forceN += forceN;
    }
  }
}

function describe(
  header: readonly string[],
  survey: Survey,
  reading: Reading,
): Omit<Description, "size"> & { periodUs: number } {
  const text = header.join("\n");
  const [, period, periodUnit] = /Time\/picture\W*?([\d.,]*\d)\s*(ms|s)/i.exec(text) ?? [];
  const periodUs = leadingNumber(period) * (/ms/i.test(periodUnit ?? "") ? 1000 : 1e6);
  const [, width, height, lengthUnit] =
    /Sensor size\W*?([\d.,]*\d)\s*[x×]\s*([\d.,]*\d)\s*(\w+)/i.exec(text) ?? [];
  const [widthMm, heightMm] = [lengthMm(width, lengthUnit), lengthMm(height, lengthUnit)];
  return {
    format: "emed",
    times: periodUs > 0 ? "elapsed" : "none",
    periodUs,
    hz: hzOf(periodUs),
    calibration: {
      unit: unitIn(text, survey, ((widthMm ?? 0) * (heightMm ?? 0)) / 100, reading),
      cellPitchMm: pitchOf(heightMm, widthMm, reading),
    },
    about: { lines: header, firstRow: survey.top, firstColumn: survey.left },
  };
}

/** A listing seldom names its unit, but its forces give it away. */
function unitIn(header: string, { sum, forceN }: Survey, areaCm2: number, { options, warn }: Reading): Unit {
  const stated = unitNamed(/(?:\bin |\[)(kPa|N\/cm\S?|psi|mmHg)(?:\]|$|\s)/im.exec(header)?.[1] ?? "");
  // 1 kPa on 1 cm² is 0.1 N.
  const kPaPerUnit = forceN / (sum * areaCm2 * 0.1);
  if (!Number.isFinite(kPaPerUnit)) return stated ?? "kPa";
  const candidates = stated ? [stated] : (["kPa", "N/cm2", "psi", "mmHg"] as const);
  const fitting = candidates.find(
    (unit) => unit !== "counts" && Math.abs(kPaPerUnit / KPA_PER_UNIT[unit] - 1) < 0.05,
  );
  if (!fitting && !options.fileUnit)
    warn(
      `the values are read as ${stated ?? "kPa"}, but the Force column does not agree. Give --file-unit if that is wrong.`,
    );
  return fitting ?? stated ?? "kPa";
}
