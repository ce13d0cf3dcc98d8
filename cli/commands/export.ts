import { exportNdjson } from "../../cloud-sink/export/ndjson.ts";
import type { Run } from "../../core/header.ts";
import type { Log } from "../../core/log.ts";
import { type Entry, select } from "../../core/source.ts";
import type { Invocation } from "../command-table.ts";
import { accept } from "../config/settings.ts";
import { withSource } from "../open-source.ts";
import { overwriteProblems, writeOutput } from "../output.ts";
import { stopSignal } from "../stop-signal.ts";
import { flawReporter } from "../terminal/flaw-report.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { output } = invocation.settings;
  invocation.problems.push(...overwriteProblems({ output }, [invocation.path, invocation.configPath]));
  const { device, from, to } = accept(invocation);
  await withSource(invocation, (source) => {
    const entries = select(source, { device, fromUs: from, toUs: to });
    return writeOutput(exportNdjson(runsOf(entries, invocation.log)), output, stopSignal());
  });
  return 0;
}

async function* runsOf(entries: AsyncIterable<Entry>, log: Log): AsyncGenerator<Run> {
  const report = flawReporter(log);
  let empty = true;
  for await (const entry of entries) {
    if (entry.kind !== "frames") report(entry);
    else {
      empty = false;
      yield entry;
    }
  }
  if (empty) log.warn("No frames match. `matlink verify` lists the devices and times that there are.");
}
