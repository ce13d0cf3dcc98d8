import { plural } from "../terminal/wording.ts";
import type { Shown } from "./watched-mat.ts";

const rounded = (value: number): number => Number(value.toPrecision(4));

/** A label and its value, for each figure that the frame has. */
export function figureRows({ frame, figures }: Shown): [label: string, value: string][] {
  const {
    peakPressure,
    meanPressure,
    forceN,
    contactCells,
    contactAreaCm2,
    centreOfPressure: centre,
  } = figures;
  const rows: [string, string | undefined][] = [
    ["Peak", `${rounded(peakPressure)} ${frame.unit}`],
    ["Mean", `${rounded(meanPressure)} ${frame.unit}`],
    ["Force", forceN === undefined ? undefined : `${rounded(forceN)} N`],
    [
      "Contact",
      contactAreaCm2 === undefined ? plural(contactCells, "cell") : `${rounded(contactAreaCm2)} cm²`,
    ],
    ["Centre", centre ? `row ${centre.row.toFixed(1)} col ${centre.col.toFixed(1)}` : "none"],
  ];
  return rows.filter((row): row is [string, string] => row[1] !== undefined);
}
