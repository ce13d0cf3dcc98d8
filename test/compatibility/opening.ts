/** Golden files are opened only as copies, and compared so that later releases may add keys. */
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished } from "vitest";
import { startEmbeddedBroker } from "../../cloud-sink/embedded-broker/embedded-broker.ts";
import { contentOf, GOLDEN } from "../golden/releases.ts";
import { freePort } from "../support/free-port.ts";
import { matlink, startMatlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

export function goldenBytes(release, path) {
  const bytes = readFileSync(join(GOLDEN, release, path));
  return path.endsWith(".gz") ? gunzipSync(bytes) : bytes;
}

/** A database is kept gzipped. Its copy is `matlink.db`, in a folder of its own. */
export function copyOf(release, path) {
  const isStore = path.endsWith(".db.gz");
  const copy = join(scratchFolder(), isStore ? "matlink.db" : path);
  mkdirSync(dirname(copy), { recursive: true });
  if (isStore) writeFileSync(copy, goldenBytes(release, path));
  else cpSync(join(GOLDEN, release, path), copy, { recursive: true });
  return copy;
}

/** Whole numbers must be equal. Other figures may differ in their last digits, as sums in another order do. */
function roughly(value) {
  if (Array.isArray(value)) return value.map(roughly);
  if (typeof value === "object" && value !== null)
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, roughly(inner)]));
  const isFraction = typeof value === "number" && !Number.isInteger(value);
  return isFraction ? expect.closeTo(value, 9 - Math.ceil(Math.log10(Math.abs(value)))) : value;
}

export const framesIn = (lines) =>
  lines
    .filter((line) => line.pressureMatrix)
    .map(({ seq, dateTime, pressureMatrix }) => `${seq} ${dateTime} ${JSON.stringify(pressureMatrix)}`);

export async function expectContent(path, { verify, lines, summaries }) {
  const found = await contentOf(matlink, path, [...new Set(verify.recordings.map(({ device }) => device))]);
  const headersIn = (all) => all.filter((line) => !line.pressureMatrix);
  expect(found.verify).toMatchObject(verify);
  expect(framesIn(found.lines)).toEqual(framesIn(lines));
  expect(headersIn(found.lines)).toMatchObject(headersIn(lines));
  expect(found.summaries).toMatchObject(roughly(summaries));
}

/** For a command that is to refuse before it has sent anything. */
export async function idleBroker() {
  const broker = await startEmbeddedBroker(0);
  onTestFinished(() => broker.close());
  return broker.url;
}

export async function startSink(...store) {
  const port = await freePort();
  const sink = startMatlink(["sink", ...store, "--broker-port", port]);
  await sink.says(/Storing/);
  return { ...sink, url: `mqtt://127.0.0.1:${port}` };
}

export const startGateway = (spool, device, ...more) =>
  startMatlink([
    "gateway",
    "--source",
    "simulated",
    "--rows",
    4,
    "--cols",
    3,
    "--device",
    device,
    "--spool",
    spool,
    ...more,
  ]);
