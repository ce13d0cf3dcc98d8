import { BACKUP } from "./backup/options.ts";
import { CALIBRATE } from "./calibrate/options.ts";
import type { Invocation } from "./config/settings.ts";
import { DEMO } from "./demo/options.ts";
import { DOCTOR } from "./doctor/options.ts";
import { ERASE } from "./erase/options.ts";
import { EXPORT } from "./export/options.ts";
import { GATEWAY } from "./gateway/options.ts";
import type { CommandSpec } from "./options/option-spec.ts";
import type { OptionKey } from "./options/option-table.ts";
import { PROBE } from "./probe/options.ts";
import { PROVISION } from "./provision/options.ts";
import { RESTORE } from "./restore/options.ts";
import { SIMULATE } from "./simulate/options.ts";
import { SINK } from "./sink/options.ts";
import { keepHeapSmall } from "./small-heap.ts";
import { STATUS } from "./status/options.ts";
import { SUMMARY } from "./summary/options.ts";
import { UPLOAD } from "./upload/options.ts";
import { VERIFY } from "./verify/options.ts";
import { WATCH } from "./watch/options.ts";

export interface Command extends CommandSpec<OptionKey> {
  /** Loaded only to run, so that a gateway never holds the sink's dependencies. Gives the exit code. */
  load(): Promise<{ run(invocation: Invocation): Promise<number> }>;
}

export const COMMANDS: Readonly<Record<string, Command>> = {
  demo: { ...DEMO, load: () => import("./demo/run.ts") },
  probe: { ...PROBE, load: () => import("./probe/run.ts") },
  calibrate: { ...CALIBRATE, load: () => import("./calibrate/run.ts") },
  simulate: { ...SIMULATE, load: () => import("./simulate/run.ts") },
  gateway: {
    ...GATEWAY,
    load: () => {
      keepHeapSmall();
      return import("./gateway/run.ts");
    },
  },
  doctor: { ...DOCTOR, load: () => import("./doctor/run.ts") },
  provision: { ...PROVISION, load: () => import("./provision/run.ts") },
  sink: { ...SINK, load: () => import("./sink/run.ts") },
  watch: { ...WATCH, load: () => import("./watch/run.ts") },
  status: { ...STATUS, load: () => import("./status/run.ts") },
  upload: { ...UPLOAD, load: () => import("./upload/run.ts") },
  export: { ...EXPORT, load: () => import("./export/run.ts") },
  summary: { ...SUMMARY, load: () => import("./summary/run.ts") },
  verify: { ...VERIFY, load: () => import("./verify/run.ts") },
  backup: { ...BACKUP, load: () => import("./backup/run.ts") },
  restore: { ...RESTORE, load: () => import("./restore/run.ts") },
  erase: { ...ERASE, load: () => import("./erase/run.ts") },
};
