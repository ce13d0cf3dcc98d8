/** Lengths, periods and units as vendors' headers state them. */

import { previewText } from "../../core/preview.ts";
import { type CalibrationSettings, type Unit, unitNamed } from "../../core/recording/calibration.ts";
import type { Reading } from "./reader.ts";

const MM_PER_UNIT: readonly (readonly [name: RegExp, mm: number])[] = [
  [/^(mm|mill?im)/i, 1],
  [/^(cm|centim)/i, 10],
  [/^(in|")/i, 25.4],
  [/^mils?\b/i, 0.0254],
  [/^(m\b|met)/i, 1000],
];

/** The number that the text starts with, under either decimal mark. NaN if there is none. */
export function leadingNumber(text = ""): number {
  return Number(/^\s*(?:\d+(?:[.,]\d+)?|[.,]\d+)(?:e[-+]?\d+)?/i.exec(text)?.[0].replace(",", "."));
}

export function lengthMm(amount: string | undefined, unit: string | undefined): number | undefined {
  const mm = leadingNumber(amount) * (MM_PER_UNIT.find(([name]) => name.test(unit?.trim() ?? ""))?.[1] ?? 0);
  // 0.127 × 10 is not 1.27 in binary.
  return mm > 0 ? Number(mm.toPrecision(12)) : undefined;
}

export function pitchOf(
  betweenRowsMm: number | undefined,
  betweenColsMm: number | undefined,
  { options, warn }: Reading,
): CalibrationSettings["cellPitchMm"] {
  if (betweenRowsMm && betweenColsMm)
    return betweenRowsMm === betweenColsMm ? betweenRowsMm : [betweenRowsMm, betweenColsMm];
  if (!options.cellPitch)
    warn("the size of a cell is not stated in a known way, so there are no forces. Give --cell-pitch.");
  return undefined;
}

export function unitOf(name: string | undefined, { options, warn }: Reading): Unit {
  const unit = unitNamed(name ?? "");
  if (!unit && !options.fileUnit) {
    const what = name
      ? `the unit "${previewText(name)}" is not one of pressure that matlink knows`
      : "no unit is stated";
    warn(`${what}, so the values are called counts. Give --file-unit if they are pressures.`);
  }
  return unit ?? "counts";
}

export function hzOf(periodUs: number): number | undefined {
  return periodUs > 0 ? Number((1e6 / periodUs).toPrecision(9)) : undefined;
}
