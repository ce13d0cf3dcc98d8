import { expect } from "vitest";
import { toCells } from "../../core/recording/frame.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { START_US, testHeader } from "./frames.ts";

/** Frames of these values, `stepUs` apart. */
export const runOf = (fields, values, { stepUs = 10_000, seq = 0, atUs = 0 } = {}) => ({
  header: testHeader(fields),
  frames: values.map((cells, index) => ({
    seq: seq + index,
    timeUs: START_US + atUs + index * stepUs,
    cells: toCells(cells),
  })),
});

/** A source with no partials, so that every frame is read. */
export const sourceOf = (runs) => ({
  kind: "file",
  async *entries() {
    for (const run of runs) yield { kind: "frames", ...run };
  },
  anchors: async () => [],
  close: async () => undefined,
});

export const summaryOf = (runs, window = {}, options = {}) =>
  summarise(sourceOf(runs), { maps: true, ...window }, options);

/** The same source, kept from using its partials. */
export const framesOnly = (source) => ({
  entries: (filter) => source.entries(filter),
  anchors: () => source.anchors(),
});

/** Equal, but for the order in which doubles were added. */
export function expectAlike(actual, expected, tolerance = 1e-9) {
  const snapped = (value, like) => {
    if (typeof value === "number" && typeof like === "number")
      return Math.abs(value - like) <= tolerance * Math.max(1, Math.abs(like)) ? like : value;
    if (Array.isArray(value)) return value.map((item, index) => snapped(item, like?.[index]));
    if (typeof value !== "object" || value === null) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, snapped(item, like?.[key])]));
  };
  expect(snapped(actual, expected)).toEqual(expected);
}
