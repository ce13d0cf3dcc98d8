#!/usr/bin/env node
import { runProgram } from "./program.ts";

// A reader that goes away, as `head` does, must not crash a command or stop a gateway.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);

process.exitCode = await runProgram(process.argv.slice(2));
