/** The example decoder shares no code with matlink, so these tests hold docs/packed-codec.md to the truth. */
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { decodeBatch, encodeBatch } from "../../core/wire/batch.ts";
import { decodeCbor, encodeCbor } from "../../core/wire/cbor.ts";
import { goldenNames, readGolden } from "../golden/files.ts";
import { resealed } from "../support/made-batches.ts";
import { parseNdjson, start, until } from "../support/processes.ts";
import { createRig, PYTHON } from "./rig.ts";

const SCRIPT = fileURLToPath(new URL("../../examples/subscribe.py", import.meta.url));

const framesIn = (text) =>
  parseNdjson(text).map(({ seq, timeUs, pressureMatrix }) => ({ seq, timeUs, cells: pressureMatrix.flat() }));

async function subscribe(payloads) {
  const python = start(PYTHON, [SCRIPT]);
  python.child.stdin.end(payloads.map((payload) => `${Buffer.from(payload).toString("hex")}\n`).join(""));
  expect(await python.exited, python.stderr).toBe(0);
  return { frames: framesIn(python.stdout), complaints: python.stderr.split("\n").filter(Boolean) };
}

test.each(goldenNames())("Python reads the golden batch %s", async (name) => {
  const { payload, frames } = readGolden(name);
  expect(await subscribe([payload])).toEqual({ frames, complaints: [] });
});

test("Python reads the plain codec in each of its types", async () => {
  const goldens = ["thresholded", "one-column", "extreme-doubles"].map(readGolden);
  const payloads = goldens.map(({ payload }) => encodeBatch({ ...decodeBatch(payload), codec: "plain" }));
  expect((await subscribe(payloads)).frames).toEqual(goldens.flatMap(({ frames }) => frames));
});

test("Python skips bad messages and goes on", async () => {
  const { payload, frames } = readGolden("decimals");
  const batch = decodeCbor(payload);
  const changes = [{ data: batch.data.subarray(0, -1) }, { rows: 9 }, { count: 10_001 }, { codec: "future" }];
  const bad = [
    payload.subarray(1),
    ...changes.map((change) => resealed(encodeCbor({ ...batch, ...change }))),
  ];
  const result = await subscribe([...bad, payload]);
  expect(result.complaints).toHaveLength(bad.length);
  expect(result.frames).toEqual(frames);
});

test("mosquitto_sub piped into the example prints what a gateway spooled", async () => {
  const rig = await createRig();
  await rig.startBroker();
  await rig.startSink();
  const subscriber = start("mosquitto_sub", [
    "-h",
    "127.0.0.1",
    "-p",
    rig.port,
    "-t",
    "matlink/+/frames",
    "-F",
    "%x",
    "-C",
    2,
  ]);
  const python = start(PYTHON, [SCRIPT]);
  subscriber.child.stdout.pipe(python.child.stdin);
  const gateway = await rig.startGateway({ source: "simulated", rows: 8, cols: 4 });
  await until(() => python.child.exitCode !== null);
  await python.exited;
  await gateway.stop();

  const printed = framesIn(python.stdout);
  const spooled = await rig.exportFrames("spool");
  expect(printed.length).toBeGreaterThan(1);
  expect(printed).toEqual(
    printed.map(({ seq }) => ({
      seq,
      timeUs: Date.parse(spooled[seq].dateTime) * 1000,
      cells: spooled[seq].pressureMatrix.flat(),
    })),
  );
});
