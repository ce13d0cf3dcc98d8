import { Session } from "node:inspector/promises";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { heldBytes } from "../support/heap.ts";
import { seededRandom } from "../support/random.ts";

// V8 counts the blocks that run only in code that it compiles after this.
const session = new Session();
session.connect();
await session.post("Profiler.enable");
await session.post("Profiler.startPreciseCoverage", { callCount: true, detailed: true });
afterAll(() => session.disconnect());

const { DIALECTS, madeUpFrames } = await import("../support/dialects.ts");
const { openFramer } = await import("../support/framing.ts");

/** How often the busiest block of code under device/ ran since the last call. */
async function takeSteps() {
  const { result } = await session.post("Profiler.takePreciseCoverage");
  const scripts = result.filter(({ url }) => url.includes("/device/") && !url.includes("/test/"));
  return scripts
    .flatMap(({ functions }) => functions.flatMap(({ ranges }) => ranges))
    .reduce((most, { count }) => Math.max(most, count), 0);
}

describe.each(DIALECTS)("$name", (mat) => {
  const frames = madeUpFrames(mat, 7);
  const parts = mat.write(frames);
  const [sample] = parts;

  /** Noise is easy. Pieces of real frames, and markers over and over, are what mislead a parser. */
  const garbage = fc
    .array(
      fc.oneof(
        fc.uint8Array({ maxLength: 600, size: "max" }),
        fc.tuple(fc.nat(sample.length), fc.nat(sample.length)).map(([from, to]) => sample.subarray(from, to)),
        fc.nat(sample.length).map((to) => sample.subarray(0, to)),
        fc
          .tuple(fc.integer({ min: 1, max: 12 }), fc.nat(3000))
          .map(([size, length]) => Buffer.alloc(length, sample.subarray(0, size))),
        fc
          .tuple(fc.integer({ min: 1, max: 6 }), fc.nat(3000))
          .map(([size, length]) => Buffer.alloc(length, sample.subarray(-size))),
        fc.tuple(fc.nat(255), fc.nat(20_000)).map(([byte, length]) => Buffer.alloc(length, byte)),
      ),
      { maxLength: 6 },
    )
    .map((pieces) => Buffer.concat(pieces));

  test("after any garbage it is back in step within three frames", () => {
    fc.assert(
      fc.property(
        garbage,
        fc.boolean(),
        fc.integer({ min: 1, max: 5000 }),
        (bytes, wasInStep, chunkBytes) => {
          const { framer, feed, found } = openFramer(mat.profile);
          const send = (part) => {
            if (mat.polled) framer.expectReply();
            feed(part, chunkBytes);
            if (mat.polled) framer.pause();
          };
          for (const part of wasInStep ? parts.slice(0, 2) : []) send(part);
          for (const part of [Buffer.concat([bytes, sample]), ...parts.slice(1)]) send(part);
          framer.pause();
          expect(found.frames.slice(-4).join("\n")).toBe(frames.slice(3).join("\n"));
        },
      ),
      { numRuns: Number(process.env.MATLINK_TEST_RUNS ?? 40) },
    );
  });

  const random = seededRandom(11);
  const floods = [
    Buffer.from(Array.from({ length: 4096 }, () => random(256))),
    Buffer.alloc(4096, "7 "),
    Buffer.alloc(4095, sample.subarray(0, 3)),
    Buffer.concat(Array(8).fill(sample.subarray(0, -3))),
  ];

  test("four times the garbage takes about four times the steps, even in small reads", async () => {
    for (const flood of floods) {
      const { feed } = openFramer(mat.profile);
      const stepsFor = async (byteCount) => {
        await takeSteps();
        feed(Buffer.alloc(byteCount, flood), 7);
        return takeSteps();
      };
      // The first fills the framer's buffer.
      const unit = 2 * Math.max(flood.length, 4 * sample.length);
      await stepsFor(unit);
      const [short, long] = [await stepsFor(unit), await stepsFor(4 * unit)];
      expect(short).toBeGreaterThanOrEqual(unit / 7);
      expect(long / short).toBeLessThan(4.6);
    }
  });

  test("megabytes of garbage leave it holding no more than it did", () => {
    const { framer, found } = openFramer(mat.profile);
    const pour = (byteCount) => {
      for (const flood of floods.slice(0, 2))
        for (let sent = 0; sent < byteCount; sent += flood.length) framer.push(flood);
      found.bad.length = found.frames.length = 0;
      return heldBytes();
    };
    const before = pour(50_000);
    expect(pour(1_000_000) - before).toBeLessThan(500_000);
  });
});
