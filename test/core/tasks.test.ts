import { setImmediate } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { TaskQueue, within } from "../../core/tasks.ts";

test.each([1, 3])(
  "a queue runs %d at a time, in order, and a failure is its caller's alone",
  async (limit) => {
    const queue = new TaskQueue(limit);
    const started = [];
    let running = 0;
    let most = 0;
    const run = (index) =>
      queue.run(async () => {
        started.push(index);
        most = Math.max(most, ++running);
        await setImmediate();
        running--;
        if (index === 1) throw new Error("second");
        return index;
      });
    // The last ones are asked for just as a place falls free.
    const early = [0, 1, 2, 3, 4].map((index) => run(index).catch(({ message }) => message));
    const late = early[0].then(() => Promise.all([run(5), run(6)]));
    expect([await Promise.all(early), await late]).toEqual([
      [0, "second", 2, 3, 4],
      [5, 6],
    ]);
    expect([started, most]).toEqual([[0, 1, 2, 3, 4, 5, 6], limit]);
  },
);

test("a bounded wait gives the result, the failure or nothing, and leaves no timer", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  expect(await within(100, Promise.resolve(7))).toBe(7);
  await expect(within(100, Promise.reject(new Error("failed")))).rejects.toThrow("failed");
  await vi.advanceTimersByTimeAsync(0);
  expect(vi.getTimerCount()).toBe(0);
  const endless = within(100, new Promise(() => {}));
  await vi.advanceTimersByTimeAsync(100);
  expect(await endless).toBeUndefined();
});
