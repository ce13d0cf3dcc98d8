#!/usr/bin/env node
import { forgetClosedTerminals } from "./exit.ts";
import { runProgram } from "./program.ts";
import { queueStderr } from "./stderr-queue.ts";
import { outliveHangUp } from "./stop-signal.ts";

// A reader that goes away, as `head` does, must not crash a command or stop a gateway.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);
queueStderr();
outliveHangUp();
process.on("exit", forgetClosedTerminals);

await runProgram(process.argv.slice(2));
