import type { OptionGroup } from "./option-spec.ts";
import { choice, durationMs, path, pitchMm, positive, speed, toggle } from "./quantities.ts";

/** Of probe, simulate and calibrate. */
export const MAT_TOOL_OPTIONS = {
  save: { value: "FILE", help: "save the bytes that were heard, for a bug report", schema: path },
  link: { value: "PATH", help: "make a virtual serial port here, and play once it is opened", schema: path },
  port: { value: "PORT", help: "play on this serial port", schema: path },
  speed: { value: "X|max", help: "times the recorded speed (default: 1, or max into a file)", schema: speed },
  rate: { value: "HZ", help: "frames a second, in place of the recorded times", schema: positive("100") },
  scale: { value: "X", help: "multiply every value, to fit a profile's range", schema: positive("0.25") },
  loop: { help: "start again at the end", schema: toggle },
  table: { value: "FILE", help: "import a table of counts and pressures instead of weighing", schema: path },
  unit: {
    value: "kPa|mmHg",
    help: "of the table (default: the imported table's, or kPa)",
    schema: choice("kPa", "mmHg"),
  },
  cellPitch: {
    value: "MM",
    help: "distance between cells, such as 25, or 20x25 for rows and columns",
    schema: pitchMm,
  },
  duration: { value: "DURATION", help: "stop after this long, such as 20s", schema: durationMs },
} as const satisfies OptionGroup;
