// `npm run bench` runs every section, and `npm run bench -- codec` only those named.
// A section prints Markdown and resolves to its targets. docs/performance.md explains the method.
import { cpus } from "node:os";
import { printTable } from "./report.ts";

const SECTIONS = {
  codec: async () => (await import("./codec.ts")).benchCodec(),
  gateway: async () => (await import("./gateway.ts")).benchGateway(),
  "start-up": async () => (await import("./gateway.ts")).benchStartUp(),
  memory: async () => (await import("./memory.ts")).benchMemory(),
  summaries: async () => (await import("./summaries.ts")).benchSummaries(),
  sink: async () => (await import("./sink.ts")).benchSink(),
  year: async () => (await import("./year.ts")).benchYear(),
  sizing: async () => (await import("./sizing.ts")).benchSizing(),
  export: async () => (await import("./export.ts")).benchExport(),
  reading: async () => (await import("./reading.ts")).benchReading(),
};

const asked = process.argv.slice(2);
const unknown = asked.find((name) => !Object.hasOwn(SECTIONS, name));
if (unknown !== undefined)
  stop(`There is no section "${unknown}". Choose from: ${Object.keys(SECTIONS).join(", ")}.`);
if (!process.env.MATLINK_TEST_DATA) stop("Skipped: set MATLINK_TEST_DATA to the folder of real recordings.");

console.log(`${cpus()[0]?.model}, ${cpus().length} cores, ${process.arch}, Node ${process.versions.node}`);
const targets = [];
for (const name of asked.length > 0 ? asked : Object.keys(SECTIONS))
  targets.push(...(await SECTIONS[name]()));

// `met` is undefined for a target that could not be judged.
const verdictOf = (met) => (met === undefined ? "not judged" : met ? "met" : "MISSED");
if (targets.length > 0)
  printTable(
    "Targets",
    targets.map(({ target, measured, met }) => ({ target, measured, verdict: verdictOf(met) })),
  );
if (!targets.every(({ met }) => met)) process.exitCode = 1;

function stop(message) {
  console.error(message);
  process.exit(2);
}
