import { expect, test, vi } from "vitest";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreMats } from "../../cloud-sink/store-mats.ts";
import { StoreWatch } from "../../cloud-sink/store-watch.ts";
import { formatTime } from "../../core/recording/time.ts";
import { isOverdue } from "../../core/wire/status.ts";
import { START_US } from "../support/frames.ts";
import { openReceiver } from "../support/sinks.ts";

const YEAR_S = 365 * 86_400;

function openSink() {
  const store = new SqliteStore(":memory:", "write");
  const wallUs = vi.fn(() => START_US);
  const { receiver, deliver, acks, log } = openReceiver(store, { wallUs });
  const watch = new StoreWatch(store, receiver.acknowledger, log);
  return {
    store,
    acks,
    receiver,
    /** Sets the sink's clock. */
    at(seconds) {
      wallUs.mockReturnValue(START_US + seconds * 1e6);
      return this;
    },
    hear: (recording, state = "online") => deliver("status", JSON.stringify({ state, recording })),
    will: () => deliver("status", '{"state":"offline"}'),
    look: () => watch.look(wallUs()),
    async report() {
      const [{ status, seenUs }] = await new StoreMats(store).reports();
      return { ...status, isLive: status.state === "online" && !isOverdue(seenUs, wallUs()) };
    },
  };
}

test.each([10, 90, 3600, YEAR_S])(
  "after a clock %i s ahead, statuses and wills count again",
  async (aheadS) => {
    const sink = openSink();
    await sink.at(aheadS).hear("a");
    await sink.at(0).look();
    await sink.at(1).hear("a");
    expect(await sink.report()).toMatchObject({ isLive: true });
    await sink.at(2).will();
    expect(await sink.report()).toMatchObject({ isLive: false });
  },
);

test("a gateway that died under a clock that was ahead is not live, then or when that time comes", async () => {
  const sink = openSink();
  await sink.at(3600).hear("a");
  expect(await sink.at(0).report()).toMatchObject({ isLive: false });
  await sink.look();
  expect(await sink.at(3600).report()).toMatchObject({ isLive: false });
});

test("neither a will nor a recording from a clock that was ahead hides the gateway that runs now", async () => {
  const sink = openSink();
  await sink.at(YEAR_S - 999).hear("a");
  await sink.at(YEAR_S).hear("b");
  await sink.will();
  await sink.look();
  await sink.at(0).look();
  for (const [second, recording] of ["b", "c"].entries()) {
    await sink.at(second + 1).hear(recording);
    expect(await sink.report()).toMatchObject({ recording, isLive: true });
  }
});

test("a retained status that is dated far ahead is no sign of life", async () => {
  const sink = openSink();
  const status = { state: "online", recording: "a", time: formatTime(START_US + YEAR_S * 1e6) };
  sink.receiver.receive("matlink/bed1/status", Buffer.from(JSON.stringify(status)), true);
  await sink.receiver.commit();
  expect(await sink.report()).toMatchObject({ isLive: false });
});

test("gateways that are heard by turns are named as twins, and told so, until one stops", async () => {
  const sink = openSink();
  for (const [turn, recording] of [..."abab"].entries()) await sink.at(3 * turn).hear(recording);
  expect((await sink.report()).problem).toMatch(/Several gateways .*recordings a, b/);
  await sink.look();
  expect(sink.acks).toMatchObject([{ twins: ["a", "b"] }]);
  await sink.at(12).hear("b", "offline");
  const { recording, isLive, problem } = await sink.report();
  expect([recording, isLive, problem]).toEqual(["a", true, undefined]);
});

test("restarts with no will between them are no twins, and only the latest statuses stay recent", async () => {
  const sink = openSink();
  for (const [turn, recording] of [..."aaabbbcccddd"].entries()) {
    await sink.at(30 * turn).hear(recording);
    await sink.look();
    expect([(await sink.report()).problem, ...sink.acks]).toEqual([undefined]);
  }
  expect((await sink.store.sightings()).map(({ recording }) => recording).sort()).toEqual(["c", "d"]);
});

test("an erasure by another process gives the sink a new id, which its gateways are told", async () => {
  const sink = openSink();
  await sink.hear("a");
  await sink.look();
  sink.receiver.acknowledger.send("bed1", { receipts: [] });
  await sink.store.transaction((writer) => writer.countErasure("bed1"));
  await sink.look();
  await sink.look();
  expect(new Set(sink.acks.map((ack) => ack.sink)).size).toBe(2);
  expect(sink.acks).toHaveLength(2);
});
