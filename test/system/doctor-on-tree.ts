/** `matlink doctor --json` on a made-up root, in a process of its own, as it gives up root for good. */

import { Machine } from "../../cli/doctor/machine.ts";
import { run } from "../../cli/doctor/run.ts";
import { recordingLog } from "../support/log.ts";

const invocation = { flags: {}, settings: { json: true }, log: recordingLog() };
process.exitCode = await run(invocation, new Machine(process.argv[2]));
