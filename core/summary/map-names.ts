import type { SummaryMaps } from "./figures.ts";

/** As `--map` and the page's URL call them. */
export const MAP_NAMES = ["peak", "mean", "integral", "above-threshold"] as const;

export type MapName = (typeof MAP_NAMES)[number];

/** Undefined if the summary lacks what that map needs: durations, or one threshold. */
export function mapNamed(maps: SummaryMaps, name: MapName): number[][] | undefined {
  if (name === "integral") return maps.pressureTimeIntegral;
  return name === "above-threshold" ? maps.aboveThresholdS : maps[name];
}
