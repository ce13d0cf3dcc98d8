import type { Summary } from "../../core/summary/figures.ts";
import { formatCount, formatDuration, plural } from "../terminal/wording.ts";

const round = (value: number): number => Number(value.toPrecision(4));

/** A line for each figure that the summary has. */
export function describeSummary(summary: Summary): string {
  const { device, frames, unit, peakPressure, meanPressure, coverage, centreOfPressure: centre } = summary;
  if (peakPressure === null || meanPressure === null) return "No frames match.";
  const row = (
    label: string,
    value: number | null | undefined,
    word: (value: number) => string,
  ): string[][] => (value === undefined || value === null ? [] : [[label, word(value)]]);
  const ellipse = centre?.ellipse95;
  const rows = [
    ["Device", summary.simulated ? `${device} (simulated)` : device],
    ["Frames", formatCount(frames)],
    ...(summary.from
      ? [
          ["From", summary.from],
          ["To", summary.to],
        ]
      : [["Times", "unknown; give the rate with --hz"]]),
    // Frames with times have a duration, unless they share those times.
    ...(summary.from && summary.coveredS === undefined
      ? [["Sensors", "several; choose one with --sensor for figures by time and position"]]
      : []),
    ...row(
      "Coverage",
      coverage,
      (share) => `${round(100 * share)}%, ${formatDuration(summary.coveredS ?? 0)}`,
    ),
    ["Peak", `${Number(peakPressure.toPrecision(6))} ${unit}`],
    ["Mean", `${round(meanPressure)} ${unit}, over loaded cells`],
    ...row("Peak force", summary.peakForceN, (newtons) => `${round(newtons)} N`),
    ...row("Peak area", summary.peakContactAreaCm2, (area) => `${round(area)} cm²`),
    ...row(
      "Peak index",
      summary.peakPressureIndex,
      (index) => `${round(index)} ${unit}, over ${round(summary.peakPressureIndexAreaCm2 ?? 0)} cm²`,
    ),
    ...row(
      "Integral",
      summary.peakPressureTimeIntegral,
      (integral) => `${round(integral)} ${unit}·s, at the highest cell`,
    ),
    ...row(
      "Above",
      summary.aboveThresholdS,
      (time) => `${formatDuration(time)} over ${round(summary.threshold ?? 0)} ${unit}`,
    ),
    ...row("Centre path", centre?.pathCells, (cells) =>
      centre?.pathMm === undefined ? `${round(cells)} cells` : `${round(centre.pathMm)} mm`,
    ),
    ...row("95% ellipse", ellipse?.areaCells, (cells) =>
      ellipse?.areaCm2 === undefined ? `${round(cells)} cells` : `${round(ellipse.areaCm2)} cm²`,
    ),
    ...row(
      "Occupied",
      summary.occupiedS,
      (time) => `${formatDuration(time)}; ${summary.occupied ? "yes" : "no"} at the last frame`,
    ),
    ...row(
      "Movements",
      summary.movements,
      (count) => `${formatCount(count)}, with ${plural(summary.repositionings ?? 0, "repositioning")}`,
    ),
    // The events take a second to call a mat vacant.
    ...row(
      "Same posture",
      summary.occupied ? summary.sinceRepositioningS : null,
      (time) => `the last ${formatDuration(time)}`,
    ),
  ];
  return rows.map(([label, value]) => `${label?.padEnd(14)}${value}`).join("\n");
}
