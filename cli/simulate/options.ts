import type { CommandSpec, OptionGroup } from "../options/option-spec.ts";
import { path, positive, speed, toggle } from "../options/quantities.ts";
import { FILE_KEYS, ONE_DEVICE } from "../options/shared-options.ts";

export const SIMULATE_OPTIONS = {
  link: { value: "PATH", help: "make a virtual serial port here, and play once it is opened", schema: path },
  port: { value: "PORT", help: "play on this serial port", schema: path },
  speed: { value: "X|max", help: "times the recorded speed (default: 1, or max into a file)", schema: speed },
  rate: { value: "HZ", help: "frames a second, in place of the recorded times", schema: positive("100") },
  scale: { value: "X", help: "multiply every value, to fit a profile's range", schema: positive("0.25") },
  loop: { help: "start again at the end", schema: toggle },
} as const satisfies OptionGroup;

export const SIMULATE = {
  summary: "Play the simulated mat, or a recording, as a mat of any profile would send it",
  optionalArgument: {
    name: "PATH",
    help: "a spool folder, a sink's data folder or a recording file (default: the simulated mat)",
  },
  options: [
    ...(["profile", "baud", "link", "port", "output"] as const),
    ...(["speed", "rate", "scale", "loop", "duration", "device", "from", "to"] as const),
    ...FILE_KEYS,
  ],
  help: {
    ...ONE_DEVICE,
    rows: "rows of the mat, if not the profile's or the recording's",
    cols: "columns of the mat, if not the profile's or the recording's",
    profile: "the dialect to speak: a built-in profile or a YAML file (default: text)",
    duration: "stop after this much of the recording, such as 20s",
  },
  example: "matlink simulate night.ndjson --profile m1616 --speed 10 --link ./mat",
} as const satisfies CommandSpec;
