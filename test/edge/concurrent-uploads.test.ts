/** Uploads of files that start alike, through the real uplink and receiver, in simulated time and any order. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { expireFrames } from "../../cloud-sink/retention/expire-frames.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { runSource } from "../../core/recording/source.ts";
import { SourceOutbox } from "../../edge/uplink/source-outbox.ts";
import { Uplink } from "../../edge/uplink/uplink.ts";
import { collect, NAME, RECORDING, testFrames, testHeader } from "../support/frames.ts";
import { seededRandom } from "../support/random.ts";
import { openReceiver } from "../support/sinks.ts";

const SETTINGS = { prefix: "matlink", codec: "plain", releaseOn: "sink", batchFrames: 10, batchLatencyMs: 0 };

/** `edit` changes one frame's values, or only its time. */
const fileOf = ({ length, edit }) =>
  testFrames(0, length).map((frame) => {
    if (frame.seq !== edit?.seq) return frame;
    return edit.of === "time"
      ? { ...frame, timeUs: frame.timeUs + 1 }
      : { ...frame, cells: frame.cells.map(() => edit.of) };
  });

class Uploads {
  nowMs = 0;
  store = new SqliteStore(":memory:", "write");
  #toSink = [];
  #toUploads = [];
  #running = new Set();

  constructor(seed, { drop = 0, delay = 0 } = {}) {
    const random = seededRandom(seed);
    const publish = (topic, payload) => this.#toUploads.push({ topic, payload });
    this.sink = openReceiver(this.store, { transport: { publish } });
    this.random = random;
    this.due = (queue) =>
      queue.splice(0).filter((each) => random() >= drop && !(random() < delay && queue.push(each)));
  }

  start(frames, recording = RECORDING) {
    const header = testHeader({ recording, imported: { format: "table", times: "rate" } });
    const source = runSource(async function* () {
      for (let seq = 0; seq < frames.length; seq += 25) yield { header, frames: frames.slice(seq, seq + 25) };
    });
    const nowMs = () => this.nowMs;
    const outbox = new SourceOutbox(source, { ...SETTINGS, onRefusal: expect.unreachable }, nowMs);
    const publish = (topic, payload, options) =>
      this.#toSink.push({ topic, payload }) && options?.confirmed?.();
    const transport = { publish, subscribe: () => undefined };
    const uplink = new Uplink({
      ...SETTINGS,
      outbox,
      transport,
      nowMs,
      random: this.random,
      log: this.sink.log,
    });
    uplink.up(Infinity);
    this.#running.add({ frames, outbox, uplink });
  }

  abandon() {
    this.#running.clear();
  }

  async run(steps = 20_000) {
    for (let step = 0; step < steps && this.#running.size > 0; step++) {
      this.nowMs += 250;
      for (const upload of this.#running) {
        const { frames, outbox, uplink } = upload;
        if (outbox.hasRoom) await outbox.readAhead();
        await uplink.pump();
        if (outbox.done) this.#running.delete(upload);
        if (outbox.fork) this.start(frames, outbox.fork.to);
      }
      for (const { topic, payload } of this.due(this.#toSink))
        this.sink.receiver.receive(topic, payload, false);
      await this.sink.receiver.commit();
      for (const { topic, payload } of this.due(this.#toUploads))
        for (const { uplink } of this.#running) uplink.message(topic, payload, false);
    }
    return this.#running.size === 0;
  }

  async recordings() {
    const byId = new Map();
    for (const { header, frames } of (await collect(this.sink.source.entries())).filter(
      ({ frames }) => frames,
    ))
      byId.set(header.fields.recording, [...(byId.get(header.fields.recording) ?? []), ...frames]);
    return [...byId.values()];
  }
}

const textOf = (frames) => frames.map(({ seq, timeUs, cells }) => `${seq} ${timeUs} ${cells};`).join("");

test("files that are uploaded at once each end up whole, and no recording is made of two", async () => {
  const edit = fc.record({ seq: fc.integer({ min: 1, max: 99 }), of: fc.constantFrom(1, 2, "time") });
  const file = fc.record({ length: fc.constantFrom(60, 100), edit: fc.option(edit), waitSteps: fc.nat(5) });
  const faults = fc.record({ drop: fc.constantFrom(0, 0.1), delay: fc.constantFrom(0, 0.4) });
  const property = fc.asyncProperty(
    fc.array(file, { minLength: 2, maxLength: 3 }),
    faults,
    fc.nat(),
    async (files, faults, seed) => {
      const uploads = new Uploads(seed, faults);
      for (const each of files) {
        uploads.start(fileOf(each));
        await uploads.run(each.waitSteps);
      }
      expect(await uploads.run()).toBe(true);
      const [sent, stored] = [files.map(fileOf).map(textOf), (await uploads.recordings()).map(textOf)];
      expect(sent.filter((text) => !stored.some((other) => other.startsWith(text)))).toEqual([]);
      expect(stored.filter((text) => !sent.some((other) => other.startsWith(text)))).toEqual([]);
    },
  );
  await fc.assert(property, { numRuns: 60 });
});

test.each([
  ["the same file goes on in its recording", {}, 1],
  ["a file that differs in a hole gets a recording of its own", { edit: { seq: 95, of: 1 } }, 2],
])("after an upload has been cut short, %s", async (_, change, count) => {
  const uploads = new Uploads(1);
  const { receive } = uploads.sink.receiver;
  let batches = 0;
  uploads.sink.receiver.receive = function (topic, ...rest) {
    if (!topic.endsWith("backlog") || ++batches < 5) receive.call(this, topic, ...rest);
  };
  uploads.start(fileOf({ length: 100 }));
  expect(await uploads.run(12)).toBe(false);
  uploads.abandon();
  uploads.sink.receiver.receive = receive;
  const file = fileOf({ length: 100, ...change });
  uploads.start(file);
  await uploads.run();
  const recordings = await uploads.recordings();
  expect(recordings).toHaveLength(count);
  expect(recordings).toContainEqual(file);
});

test.each([
  ["the same file is not stored again", { length: 100 }, 0],
  ["a file that has grown adds its new frames", { length: 130 }, 30],
  ["one that only starts alike is stored whole", { length: 100, edit: { seq: 50, of: 1 } }, 100],
  ["a longer one too", { length: 130, edit: { seq: 50, of: 1 } }, 130],
  ["a shorter one too", { length: 60, edit: { seq: 50, of: 1 } }, 60],
])("after a file's frames have expired, %s", async (_, shape, count) => {
  const uploads = new Uploads(1);
  uploads.start(fileOf({ length: 100 }));
  await uploads.run();
  await expireFrames(uploads.store, NAME, [0, 100], new AbortController().signal);
  for (const _ of [1, 2]) {
    uploads.start(fileOf(shape));
    expect(await uploads.run()).toBe(true);
    expect((await uploads.recordings()).flat()).toEqual(fileOf(shape).slice(shape.length - count));
  }
});
