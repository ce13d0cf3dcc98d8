/** The good inputs that the fuzzer starts from. To cover a new file format, add a line to FILES. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { encodeFrameLines } from "../../core/codec/ndjson/frame-line.ts";
import { encodeHeaderItem } from "../../formats/cbor/archive-items.ts";
import { goldenNames, goldenUrl } from "../golden/files.ts";
import { RECORDING, SIZE, START_US, testFrames, testHeader } from "../support/frames.ts";
import { batchPayload } from "../support/sinks.ts";
import { ANCHOR } from "../support/spools.ts";

/** Keeps a case to about a millisecond. */
const MAX_SAMPLE_BYTES = 40_000;

export const CALIBRATION = {
  unit: "kPa",
  tare: [1, 2, 3, 4, 5, 6],
  table: [
    [0, 0],
    [4095, 53],
  ],
  cellPitchMm: [20, 25],
  deadCells: [1],
  contactThreshold: 0.5,
};

export const HEADER = testHeader({
  calibrationConfiguration: CALIBRATION,
  representationConfiguration: { rotateDegrees: 90 },
  follows: "00000000000000a9",
  clock: { ...ANCHOR, confirmed: false },
});

const NDJSON = `${HEADER.text}\n${Buffer.from(encodeFrameLines(testFrames(0, 6), SIZE.cols))}`;

/** Name and contents. With MATLINK_TEST_DATA, the start of each file in its `exports` folder joins them. */
export const FILES = [
  ["export.ndjson", NDJSON],
  ["notepad.ndjson", Buffer.from(`\uFEFF${NDJSON.replaceAll("\n", "\r\n")}`, "utf16le")],
  [
    "archive.cbor",
    Buffer.concat([encodeHeaderItem(HEADER), batchPayload(0, 4, HEADER), batchPayload(6, 8, HEADER)]),
  ],
  ["table.csv", "frame,time,R0C0,R0C1\n1,13/01/2026 10:00:00,1,2.5\n2,13/01/2026 10:00:01,3,4\n"],
  ...vendorFiles(),
].map(([name, contents]) => ({ name, bytes: Buffer.from(contents).subarray(0, MAX_SAMPLE_BYTES) }));

export const BATCHES = [
  batchPayload(0, 3),
  ...goldenNames().map((name) => readFileSync(goldenUrl(`${name}.cbor`))),
].filter(({ length }) => length < 1000);

/** What a gateway sends, by channel. */
export const MESSAGES = {
  header: Buffer.from(HEADER.text),
  frames: batchPayload(0, 4, HEADER),
  backlog: batchPayload(2, 8, HEADER),
  loss: Buffer.from(JSON.stringify({ recording: RECORDING, range: [6, 12], reason: "spool-full" })),
  clock: Buffer.from(JSON.stringify({ ...ANCHOR, monotonicUs: 5000 })),
  probe: Buffer.from("{}"),
  status: Buffer.from('{"state":"online","device":"bed1"}'),
};

export const ACK = Buffer.from(
  JSON.stringify({
    timeUs: START_US,
    receipts: [
      { recording: RECORDING, stored: [[0, 3]], held: [[5, 7]], lost: [[7, null]], wantHeader: true },
      { recording: RECORDING, refused: [{ range: [3, 5], reason: "why" }] },
    ],
  }),
);

export const REQUESTS = [
  { id: "a", from: "2026-01-05T09:00:00Z", to: "2026-01-05T11:00:00Z", maps: true },
  { id: 1, lastS: 3600, steps: 60, stale: false },
].map((request) => Buffer.from(JSON.stringify(request)));

function vendorFiles() {
  if (!process.env.MATLINK_TEST_DATA) return [];
  const folder = join(process.env.MATLINK_TEST_DATA, "exports");
  return readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]);
}
