import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { exportNdjson } from "../../formats/json/ndjson-writer.ts";
import { FORMAT_NAMES } from "../../formats/writers.ts";
import { writeWholeFile } from "../../formats/writing/whole-file.ts";
import { START_US, seqs, testHeader } from "../support/frames.ts";
import { loadRecording } from "../support/recordings.ts";
import { figure, printTable } from "./report.ts";

/** Five minutes of the reference load. 170,000 makes the larger file 5 GB. */
const FRAMES = Number(process.env.MATLINK_BENCH_EXPORT_FRAMES ?? 30_000);
const FORMATS = process.env.MATLINK_BENCH_EXPORT_FORMATS?.split(",") ?? FORMAT_NAMES;
const MAX_GROWTH = 1.25;

/** The kernel's high-water mark, read by the process itself as it ends. */
const PRINT_PEAK = `data:text/javascript,${encodeURIComponent(`
  import { readFileSync } from "node:fs";
  process.on("exit", () => console.log(/VmHWM:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1]));
`)}`;

async function* referenceRuns(count) {
  const { rows, cols, cells } = loadRecording("reference");
  const header = testHeader({ rows, cols });
  for (let start = 0; start < count; start += 100) {
    const frameAt = (seq) => ({ seq, timeUs: START_US + seq * 10_000, cells: cells[seq % cells.length] });
    yield { header, frames: seqs(start, Math.min(count, start + 100)).map(frameAt) };
  }
}

async function measure(input, format, output) {
  const startMs = performance.now();
  const args = ["--import", PRINT_PEAK, "dist/matlink.js", "export", input, "--format", format];
  const { stdout } = await promisify(execFile)(process.execPath, [...args, "--output", output]);
  const result = {
    seconds: (performance.now() - startMs) / 1000,
    peakMiB: Number(stdout) / 1024,
    bytes: statSync(output).size,
  };
  rmSync(output);
  return result;
}

export async function benchExport() {
  const folder = mkdtempSync(join(tmpdir(), "matlink-bench-"));
  try {
    const [small, large, output] = ["1x.ndjson", "10x.ndjson", "out"].map((name) => join(folder, name));
    await writeWholeFile(exportNdjson(referenceRuns(FRAMES)), small);
    await writeWholeFile(exportNdjson(referenceRuns(10 * FRAMES)), large);
    const results = [];
    for (const format of FORMATS)
      results.push({
        format,
        one: await measure(small, format, output),
        ten: await measure(large, format, output),
      });
    printTable(
      `Export from NDJSON of ${[small, large].map((file) => `${figure(statSync(file).size / 1e6)} MB`).join(" and ")}`,
      results.map(({ format, one, ten }) => ({
        format,
        "peak MiB, 1×": figure(one.peakMiB),
        "peak MiB, 10×": figure(ten.peakMiB),
        "bytes a frame": figure(ten.bytes / (10 * FRAMES)),
        "frames a second": figure((10 * FRAMES) / ten.seconds),
      })),
    );
    const growth = Math.max(...results.map(({ one, ten }) => ten.peakMiB / one.peakMiB));
    return [
      {
        target: `Export: ten times the frames take at most ${MAX_GROWTH} times the memory, in every format`,
        measured: `${figure(growth)} times`,
        met: growth <= MAX_GROWTH,
      },
    ];
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
