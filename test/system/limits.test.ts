/** A sink and a gateway under a memory cap, and a broker that sends them whatever it likes. */
import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { Coder } from "../../core/codec/packed/coder.ts";
import { encodeTimes } from "../../core/codec/packed/times.ts";
import { encodeTable } from "../../core/codec/packed/value-table.ts";
import { LIMITS } from "../../core/limits.ts";
import { decodeCbor, encodeCbor } from "../../core/wire/cbor.ts";
import { RECORDING, seqs, testHeader } from "../support/frames.ts";
import { resealed } from "../support/made-batches.ts";
import { BIN, flags, run, start, until } from "../support/processes.ts";
import { batchPayload } from "../support/sinks.ts";
import { createRig } from "./rig.ts";

/** On all writable memory, touched or not. Small stacks, so that Node's idle threads do not use it up. */
const CAP = [`--data=${200 * 2 ** 20}`, `--stack=${2 ** 21}`, process.execPath];
const HUGE_BYTES = 2 ** 28 - 1;
const GATEWAY = {
  source: "simulated",
  rows: 4,
  cols: 4,
  device: "bed1",
  spool: "spool",
  batchLatency: "100ms",
};

const startCapped = ({ cwd }, command, options) =>
  start("prlimit", [...CAP, BIN, command, ...flags(options)], { cwd });
const edited = (changes) => resealed(encodeCbor({ ...decodeCbor(batchPayload(0, 3)), ...changes }));
const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);

/** The most that a few bytes can decode to: a double for every cell, each changing in every frame. */
function costliestBatch() {
  const shape = { rows: 256, cols: 256, count: LIMITS.cellsPerBatch / LIMITS.cellsPerFrame };
  const coder = new Coder();
  encodeTimes(coder, seqs(0, shape.count));
  encodeTable(
    coder,
    new Float64Array(LIMITS.cellsPerBatch).map((_, level) => level + 0.5),
  );
  const model = coder.frameModel(shape, LIMITS.cellsPerBatch);
  for (const frame of seqs(0, shape.count)) {
    model.levels().fill(1 + frame);
    model.code(true);
  }
  return edited({ ...shape, codec: "packed", data: coder.finishWriting() });
}

test("the cap is too small for the largest MQTT packet", async () => {
  const allocate = async (bytes) => (await run("prlimit", [...CAP, "-e", `Buffer.alloc(${bytes}, 1)`])).code;
  expect([await allocate(LIMITS.payloadBytes), await allocate(HUGE_BYTES)]).toEqual([0, 1]);
});

test("a sink and a gateway hang up on a huge packet, and go on", async () => {
  const rig = await createRig();
  const server = createServer(async (socket) => {
    await once(
      socket.on("error", () => {}),
      "data",
    );
    socket.write(Buffer.from("2003000000" + "30ffffff7f", "hex"));
    const chunk = Buffer.alloc(2 ** 20);
    while (socket.writable) await new Promise((sent) => socket.write(chunk, sent));
  }).listen(rig.port, "127.0.0.1");
  onTestFinished(() => void server.close());
  const sink = startCapped(rig, "sink", { data: "data", broker: rig.broker });
  const gateway = startCapped(rig, "gateway", { ...GATEWAY, broker: rig.broker });
  await sink.says(/it sent a packet of 268435460 bytes, and the limit is 8454144/);
  await gateway.says(/it sent a packet of 268435460 bytes, and the limit is 1114112/);
  expect(await Promise.all([sink.stop(), gateway.stop()])).toEqual([0, 0]);
});

test("past each limit comes a refusal, and the frames keep flowing", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const { client, messages } = await rig.listen();
  await client.unsubscribeAsync("matlink/#");
  await client.subscribeAsync("matlink/+/ack");
  const sink = startCapped(rig, "sink", { data: "data", broker: rig.broker });
  await sink.says(/Storing/);
  const gateway = startCapped(rig, "gateway", { ...GATEWAY, device: "bed2", broker: rig.broker });
  const send = (topic, payload) => client.publishAsync(`matlink/${topic}`, Buffer.from(payload), { qos: 1 });
  const receipts = () =>
    messages
      .filter(({ payload }) => payload.length < 10_000)
      .flatMap(({ payload }) => JSON.parse(payload).receipts);
  await until(() => receipts().some(({ stored }) => stored));

  const unreadable = [
    ["frames", Buffer.alloc(LIMITS.payloadBytes + 1)],
    ["frames", resealed(Buffer.alloc(LIMITS.payloadBytes, 0x81))],
    ["frames", resealed(Buffer.from("9affffffff4400000000", "hex"))],
    ["header", `${testHeader().text} `.padEnd(LIMITS.headerBytes + 1)],
    ["header", testHeader().text.replace("{", `{"deep":${nested(500_000)},`)],
    ["loss", nested(LIMITS.headerBytes / 2)],
    ["clock", `[${"{},".repeat(349_000)}{}]`],
  ];
  for (const [channel, payload] of unreadable) await send(`bed1/${channel}`, payload);
  for (const [, payload] of unreadable.slice(3)) await send("bed2/ack", payload);
  // Told the limits, the broker keeps these to itself.
  await send("bed1/frames", Buffer.alloc(LIMITS.payloadBytes + LIMITS.packetOverheadBytes));
  await send("bed2/ack", Buffer.alloc(LIMITS.headerBytes + LIMITS.packetOverheadBytes));
  for (const changes of [
    { count: LIMITS.framesPerBatch + 1 },
    { count: 1, rows: 257, cols: 256 },
    { count: 17, rows: 256, cols: 256 },
  ]) {
    await send("bed1/frames", edited(changes));
  }
  await send("bed1/frames", costliestBatch());

  await until(() => receipts().some(({ wantHeader, recording }) => wantHeader && recording === RECORDING));
  expect(receipts().flatMap(({ refused = [] }) => refused.map(({ reason }) => reason))).toEqual([
    expect.stringMatching(/10001 frames of 2×3 are over the limit of 10000 frames/),
    expect.stringMatching(/257×256 is over the limit of 65536 cells/),
    expect.stringMatching(/17 frames of 256×256 are over the limit of 16 frames/),
  ]);
  expect([await gateway.stop(), await sink.stop()]).toEqual([0, 0]);
  expect(sink.stderr).toContain(`3 refused batches, ${unreadable.length} unreadable messages`);
  expect(gateway.stderr).toMatch(/Ignored a message on matlink\/bed2\/ack: ack: over 1048576 bytes/);
  expect(gateway.stderr).toContain("0 still to send");
  expect(gateway.stderr + sink.stderr).not.toContain("Trying again");
});
