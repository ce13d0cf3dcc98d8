import type { OptionGroup } from "./option-spec.ts";
import { bytes, choice, path } from "./quantities.ts";

export const SPOOL_OPTIONS = {
  spool: { value: "DIR", help: "folder for the segments", schema: path },
  spoolMax: { value: "SIZE", help: "cap on the spool", default: "20GB", schema: bytes(100_000, "20GB") },
  spoolMinFree: {
    value: "SIZE",
    help: "space to leave free on the disk (default: 500MB, or 5% of a disk under 10GB)",
    schema: bytes(0, "500MB"),
  },
  spoolFull: {
    value: "drop-oldest|stop",
    help: "what gives way when the spool is full of unsent frames",
    default: "drop-oldest",
    schema: choice("drop-oldest", "stop"),
  },
  spoolCompression: {
    value: "gzip|none",
    help: "of segments",
    default: "gzip",
    schema: choice("gzip", "none"),
  },
} as const satisfies OptionGroup;
