import { expect, test } from "vitest";
import { countOf } from "../../core/ranges.ts";
import { encodeJson } from "../../core/wire/messages.ts";
import { testFrames, testHeader } from "../support/frames.ts";
import { batchPayload } from "../support/sinks.ts";
import { losingCommits, World } from "../support/world.ts";

const bytesOf = (messages) =>
  messages.reduce((sum, { payload, bytes }) => sum + (bytes ?? payload.length), 0);

const framesInLastLiveBatch = ({ network }) => countOf([network.batches("frames").at(-1).range]);

async function afterOutage(outageMs, options) {
  const world = await new World(options).boot();
  world.online = false;
  await world.run(outageMs);
  world.online = true;
  return world;
}

async function expectAllDelivered(world) {
  await world.drain();
  const frames = world.recordings.map(({ trueMs }) => trueMs.length).filter(Boolean);
  expect(await world.atSink()).toMatchObject(frames.map((count) => ({ stored: [[0, count]], lost: [] })));
}

test("on a good link each frame is sent once, live, in batches of about a second", async () => {
  const world = await new World().boot();
  await world.run(30_000);
  await expectAllDelivered(world);
  expect(world.network.batches("backlog")).toEqual([]);
  expect(world.network.batches("frames").length).toBeLessThanOrEqual(32);
  expect(world.receiver.counts.repeatedFrames).toBe(0);
});

test("a slow mat's frames wait for the batch latency, and no longer", async () => {
  const world = new World({ framesPerTick: 1, batchLatencyMs: 5000 });
  // Otherwise the first acknowledgement confirms the clock, and the new header splits a batch.
  world.clock.ntpSynced = true;
  await world.boot();
  await world.run(30_000);
  const counts = world.network.batches("frames").map(({ range: [start, end] }) => end - start);
  expect(counts.length).toBeGreaterThanOrEqual(5);
  expect(Math.min(...counts)).toBeGreaterThanOrEqual(40);
  expect(world.network.batches("backlog")).toEqual([]);
});

test("nothing is published while offline", async () => {
  expect((await afterOutage(20_000)).network.sent).toEqual([]);
});

test("broker up and sink down: the broker's word releases nothing, and resends shrink to a rare probe", async () => {
  const world = await new World().boot();
  world.sinkUp = false;
  await world.run(10_000);
  const before = world.network.sent.length;
  await world.run(3_600_000, { stepMs: 2000 });
  const duringHour = world.network.sent.slice(before);
  expect(new Set(duringHour.map(({ channel }) => channel))).toEqual(new Set(["probe"]));
  expect(duringHour.length).toBeLessThan(32);
  expect(world.gateway.spool.recording.acknowledged).toEqual([]);
  expect(world.log.lines).toContainEqual(expect.stringContaining("No sink answers"));
  world.sinkUp = true;
  await expectAllDelivered(world);
});

test("with no sink, a link that keeps dropping does not resend on each reconnect", async () => {
  const world = await afterOutage(20_000);
  world.sinkUp = false;
  await world.run(10_000);
  const before = world.network.sent.length;
  for (let flap = 0; flap < 20; flap++) {
    world.network.disconnect();
    await world.run(3000);
  }
  expect(new Set(world.network.sent.slice(before).map(({ channel }) => channel))).toEqual(new Set(["probe"]));
});

test("what is unacknowledged is bounded, however long the backlog", async () => {
  const world = await afterOutage(40_000, { rows: 32, cols: 32, codec: "plain" });
  world.sinkUp = false;
  await world.run(20_000, { mat: false });
  expect(bytesOf(world.network.batches("backlog"))).toBeLessThan(2.5 * 2 ** 20);
});

test("a broker that drops its queue costs a resend", async () => {
  const world = await new World().boot();
  await world.run(5000);
  world.network.faults.up = { drop: 1 };
  await world.run(3000);
  world.network.faults.up = {};
  await world.run(5000);
  await expectAllDelivered(world);
});

test.each([
  ["lost", { drop: 0.5 }],
  ["repeated", { repeat: 0.7 }],
  ["reordered", { delay: 0.9 }],
])("%s acknowledgements lose and double nothing", async (_, faults) => {
  const world = await afterOutage(20_000);
  world.network.faults.down = faults;
  await world.run(30_000);
  await expectAllDelivered(world);
});

test("an acknowledgement that is malformed, retained or of frames yet to come releases nothing", async () => {
  const world = await new World().boot();
  const { made, gateway, link } = world;
  const ack = encodeJson({ timeUs: 0, receipts: [{ recording: made.id, stored: [[0, 5000]] }] });
  link.listener.message("matlink/bed1/ack", ack, false);
  world.online = false;
  await world.run(3000);
  link.listener.message("matlink/bed1/ack", ack, true);
  link.listener.message("matlink/bed2/ack", ack, false);
  link.listener.message("matlink/bed1/ack", Buffer.from('{"receipts":7}'), false);
  expect(gateway.spool.recording.acknowledged).toEqual([]);
});

test.each(["state", "drop", "hang-up"])(
  "a small packet limit is kept to, where the broker would %s",
  async (past) => {
    const world = await afterOutage(10_000, { rows: 8, cols: 8, codec: "plain" });
    world.network.limit = { bytes: 2000, past };
    await world.run(60_000);
    await expectAllDelivered(world);
    expect(world.log.lines).toContainEqual(expect.stringContaining("Keeping batches under"));
    const tooLarge = world.network.sent.filter(({ payload }) => payload.length > 2000);
    if (past === "state") expect(tooLarge).toEqual([]);
    expect(world.network.sent.slice(-100).filter((message) => tooLarge.includes(message))).toEqual([]);
  },
);

const linesOnSize = ({ log }) => log.lines.filter((line) => line.includes("batches"));

test("a limit that the broker states is logged as it was stated, and not again at each connection", async () => {
  const world = await new World().boot();
  world.network.limit = { bytes: 2000, past: "state" };
  await world.run(70_000, { mat: false, stepMs: 1000 });
  world.network.disconnect();
  await world.run(1000);
  expect(linesOnSize(world)).toEqual([expect.stringContaining("the broker's limit of 2000 bytes a packet")]);
});

test.each(["drop", "hang-up"])(
  "a limit found where the broker would %s is logged with a size on either side of it",
  async (past) => {
    const world = await afterOutage(10_000, { rows: 8, cols: 8, codec: "plain" });
    world.network.limit = { bytes: 2000, past };
    await world.run(60_000);
    const [, failed, passed] = /one of (\d+) went unacknowledged, and one of (\d+) got/.exec(
      linesOnSize(world)[0],
    );
    expect(Number(failed)).toBeGreaterThan(2000);
    expect(Number(passed)).toBeLessThanOrEqual(2000);
  },
);

test("a broker that hangs up on every message is not said to have a size limit, then or afterwards", async () => {
  const world = await new World({ rows: 8, cols: 8 }).boot();
  world.network.limit = { bytes: 0, past: "hang-up" };
  await world.run(10_000);
  world.online = false;
  await world.run(60_000, { mat: false, stepMs: 1000 });
  world.network.limit = { bytes: Infinity, past: "state" };
  world.online = true;
  await expectAllDelivered(world);
  expect(linesOnSize(world)).toEqual([expect.stringMatching(/Even the smallest batches .* access rules/)]);
});

test("batches grow back after a run of bad luck has shrunk them", async () => {
  const world = await new World({ rows: 8, cols: 8 }).boot();
  world.useStore(
    world.store,
    losingCommits(() => world.nowMs < 60_000 && world.network.sent.at(-1).channel !== "probe"),
  );
  await world.run(240_000);
  expect(framesInLastLiveBatch(world)).toBe(100);
  await expectAllDelivered(world);
});

test("after an outage live frames flow at once, while the backlog drains oldest first under its cap", async () => {
  const world = await afterOutage(60_000, { backlogBytesPerS: 3000, codec: "plain" });
  await world.run(200);
  expect(world.network.batches("frames")[0].range[0]).toBeGreaterThanOrEqual(5700);
  await world.run(19_800);
  const backlog = world.network.batches("backlog");
  expect(backlog.map(({ range }) => range[0])).toEqual([
    0,
    ...backlog.slice(0, -1).map(({ range }) => range[1]),
  ]);
  expect(bytesOf(backlog) / 20 / 3000).toBeCloseTo(1, 1);
  expect((await world.atSink())[0].stored).toEqual([
    [0, backlog.at(-1).range[1]],
    [expect.any(Number), expect.toSatisfy((end) => end > 7800)],
  ]);
  await expectAllDelivered(world);
});

test("a batch that the sink refuses for good is set aside and reported, and does not block the rest", async () => {
  const world = await afterOutage(10_000);
  const header = testHeader({ recording: world.made.id });
  world.receiver.receive("matlink/bed1/header", Buffer.from(header.text), false);
  await world.receiver.commit();
  // Someone else's values take two of the names just before the gateway's arrive.
  world.receiver.receive(
    "matlink/bed1/frames",
    batchPayload(250, 252, testHeader({ ...header.fields, other: 1 }), testFrames(250, 252)),
    false,
  );
  await world.run(5000);
  await world.drain();
  await world.stop();
  expect(world.log.lines).toContainEqual(expect.stringContaining("The sink refused frames 250-251"));
  expect(
    world.network.batches("backlog").filter(({ range }) => range[0] <= 250 && range[1] > 250),
  ).toHaveLength(1);
  expect(await world.inSpool()).toMatchObject({
    whole: false,
    recordings: [{ frames: 1500, pending: [], lost: [{ range: [250, 252], reason: "refused" }] }],
  });
});

test("a recording whose topic the broker denies does not block the others", async () => {
  const world = await afterOutage(5000, { device: "old-name" });
  await world.stop();
  await world.boot({ device: "bed1" });
  world.online = false;
  await world.run(10_000);
  world.online = true;
  world.network.denied = /old-name/;
  await world.run(10_000);
  expect(await world.atSink()).toMatchObject([
    { device: "bed1", stored: [[0, expect.toSatisfy((end) => end > 1800)]] },
  ]);
  expect(framesInLastLiveBatch(world)).toBe(100);
});

test("a sink that cannot commit acknowledges nothing, is not flooded, and catches up afterwards", async () => {
  const world = await afterOutage(20_000);
  let full = true;
  world.useStore(
    world.store,
    losingCommits(() => full),
  );
  await world.run(60_000);
  expect(world.gateway.spool.recording.acknowledged).toEqual([]);
  expect(world.network.batches("backlog").length).toBeLessThan(25);
  full = false;
  await expectAllDelivered(world);
});

test("with --release-on broker, the broker's word is enough and no sink is asked for", async () => {
  const world = await afterOutage(10_000, { releaseOn: "broker" });
  world.sinkUp = false;
  await world.run(20_000);
  await world.drain();
  expect(world.gateway.spool.recording.acknowledged).toEqual([[0, 3000]]);
  expect(world.network.sent.filter(({ channel }) => channel === "probe")).toEqual([]);
});

test("a link too poor for the mat leaves a bounded number of holes", async () => {
  const world = await new World({ backlogBytesPerS: 1000, rows: 8, cols: 8, codec: "plain" }).boot();
  for (let outage = 0; outage < 100; outage++) {
    world.online = false;
    await world.run(4000, { stepMs: 500 });
    world.online = true;
    await world.run(2000, { stepMs: 500 });
  }
  expect(world.gateway.spool.recording.acknowledged.length).toSatisfy((holes) => holes > 50 && holes <= 66);
  await expectAllDelivered(world);
});

test("spell after spell of dropped connections leaves batches at their full size", async () => {
  const world = await new World({ rows: 8, cols: 8 }).boot();
  for (let spell = 0; spell < 5; spell++) {
    world.network.limit = { bytes: 0, past: "hang-up" };
    await world.run(2000);
    world.network.limit = { bytes: Infinity, past: "state" };
    await world.run(30_000);
    expect(framesInLastLiveBatch(world)).toBe(100);
  }
});
