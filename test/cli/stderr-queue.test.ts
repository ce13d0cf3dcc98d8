import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { LineQueue } from "../../cli/stderr-queue.ts";
import { seqs } from "../support/frames.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A stderr that takes `room` more bytes, and then fails with `code`. */
function queueOn(stderr) {
  const chunks = [];
  const queue = new LineQueue((bytes) => {
    if (stderr.room === 0) throw Object.assign(new Error(), { code: stderr.code });
    chunks.push(bytes.subarray(0, stderr.room));
    stderr.room -= chunks.at(-1).length;
    return chunks.at(-1).length;
  });
  return { queue, lines: () => Buffer.concat(chunks).toString().split("\n").slice(0, -1) };
}

test("a blocked log finishes the line that it began, counts what it dropped, and keeps the last lines", () => {
  const stderr = { room: 4, code: "EAGAIN" };
  const { queue, lines } = queueOn(stderr);
  const written = seqs(0, 10_000).map((number) => `${number} × ${"é".repeat(50)}`);
  for (const line of written) queue.add(`${line}\n`);
  expect(queue.isWaiting).toBe(true);
  stderr.room = Infinity;
  vi.runAllTimers();
  const [first, notice, ...rest] = lines();
  expect(first).toBe(written[0]);
  expect(notice).toBe(`${written.length - 1 - rest.length} lines were dropped.`);
  expect(rest).toEqual(written.slice(-rest.length));
  expect(Buffer.byteLength(rest.join("\n")) / 1024).toBeCloseTo(256, 0);
  expect(queue.isWaiting).toBe(false);
});

test.each(["EPIPE", "EIO", "ENOSPC"])("lines that meet %s are counted, and keep nothing waiting", (code) => {
  const stderr = { room: 0, code };
  const { queue, lines } = queueOn(stderr);
  for (const line of ["one\n", "two\n"]) queue.add(line);
  expect(vi.getTimerCount()).toBe(0);
  stderr.room = Infinity;
  queue.add("three\n");
  expect(lines()).toEqual(["2 lines were dropped.", "three"]);
});
