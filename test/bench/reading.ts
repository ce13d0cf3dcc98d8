/** Peak memory of `matlink verify` on each kind of file, at one size and at ten times that. */
import { execFile } from "node:child_process";
import { createWriteStream, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createGzip } from "node:zlib";
import { exportCbor } from "../../formats/cbor/cbor-writer.ts";
import { exportJson } from "../../formats/json/json-writer.ts";
import { exportNdjson } from "../../formats/json/ndjson-writer.ts";
import { START_US, seqs, testHeader } from "../support/frames.ts";
import { loadRecording } from "../support/recordings.ts";
import { figure, printTable } from "./report.ts";

const BIN = fileURLToPath(new URL("../../dist/matlink.js", import.meta.url));

/** A minute of the reference load. */
const FRAMES = Number(process.env.MATLINK_BENCH_FRAMES ?? 6000);

/** A reader that kept its frames would hold 2 KiB for each, over 100 MiB at ten minutes. */
const MAX_GROWTH = 1.25;

/** The kernel's figure. getrusage would count this process too, from before the exec. */
const REPORT_PEAK = `data:text/javascript,import { readFileSync } from "node:fs";
  process.on("exit", () => console.error(/VmHWM.*/.exec(readFileSync("/proc/self/status", "utf8"))[0]));`;

export async function benchReading() {
  const folder = mkdtempSync(join(tmpdir(), "matlink-bench-"));
  const rows = [];
  const targets = [];
  try {
    for (const [kind, write] of Object.entries(writersOf(loadRecording("reference")))) {
      const small = await measure(join(folder, "recording"), kind, write, FRAMES);
      const large = await measure(join(folder, "recording"), kind, write, 10 * FRAMES);
      rows.push({
        file: kind,
        "MB at 1×": figure(small.megabytes),
        "peak MiB at 1×": figure(small.peakMiB),
        "MB at 10×": figure(large.megabytes),
        "peak MiB at 10×": figure(large.peakMiB),
        "frames/s": figure((10 * FRAMES) / large.seconds),
      });
      const growth = large.peakMiB / small.peakMiB;
      const target = `${kind}: ten times the file takes at most ${MAX_GROWTH} times the memory`;
      targets.push({ target, measured: figure(growth), met: growth <= MAX_GROWTH });
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
  printTable(`Reading ${FRAMES} frames of 32×32, and ten times as many`, rows);
  return targets;
}

async function measure(path, kind, write, frames) {
  await pipeline(
    write(frames),
    ...(kind.endsWith(".gz") ? [createGzip({ level: 1 })] : []),
    createWriteStream(path),
  );
  const args = ["--import", REPORT_PEAK, BIN, "verify", path, "--json", "--rows", "32", "--cols", "32"];
  const startMs = performance.now();
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args);
  if (JSON.parse(stdout).frames !== frames) throw new Error(`${kind}: not ${frames} frames: ${stdout}`);
  return {
    seconds: (performance.now() - startMs) / 1000,
    megabytes: statSync(path).size / 1e6,
    peakMiB: Number(/VmHWM:\s*(\d+)/.exec(stderr)[1]) / 1024,
  };
}

function writersOf({ cells, rows, cols }) {
  const header = testHeader({ rows, cols });
  const frameAt = (seq) => ({ seq, timeUs: START_US + seq * 10_000, cells: cells[seq % cells.length] });
  function* runs(count) {
    for (let seq = 0; seq < count; seq += 100)
      yield { header, frames: seqs(seq, Math.min(count, seq + 100)).map(frameAt) };
  }
  const grids = cells.map((frame) =>
    seqs(0, rows).map((row) => frame.subarray(row * cols, (row + 1) * cols).join()),
  );
  const text = (start, frameOf, end = "") =>
    function* (count) {
      yield start;
      for (let seq = 0; seq < count; seq++) yield frameOf(grids[seq % grids.length], seq + 1);
      yield end;
    };
  const emedPage = (grid, number) => {
    const lines = ["", ...grid].map((row, index) =>
      index === 0 ? `,${seqs(1, cols + 1)}` : `${index},${row}`,
    );
    return `Time/picture:10.0 ms\nSensor size: 0.5x0.5 cm\nPict-No.: ${number}\n${lines.join("\n").replaceAll(",", "\t")}\n\f\n`;
  };
  return {
    ndjson: (count) => exportNdjson(runs(count)),
    "ndjson.gz": (count) => exportNdjson(runs(count)),
    json: (count) => exportJson(runs(count)),
    cbor: (count) => exportCbor(runs(count)),
    Tekscan: text(
      `DATA_TYPE MOVIE\nROWS ${rows}\nCOLS ${cols}\nSECONDS_PER_FRAME 0.01\nASCII_DATA @@\n`,
      (grid, number) => `Frame ${number}\n${grid.join("\n")}\n`,
      "@@\n",
    ),
    emed: text("", emedPage),
    XSENSOR: text(
      "",
      (grid, number) =>
        `FRAME,${number}\nSENSOR,bed\nRows,${rows}\nColumns,${cols}\nSENSELS\n${grid.join("\n")}\n`,
    ),
    table: text("", (grid) => `${grid.join()}\n`),
  };
}
