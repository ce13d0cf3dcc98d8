import { expect, test } from "vitest";
import { playBack } from "../../device/simulate/playback.ts";

/** More than any of these plays should give, so that one that never ends fails instead of hanging. */
const MOST_LOOPS = 500;

test.each([
  ["one frame", [0], 100, 10],
  ["frames that share one time", [0, 0, 0], 100, 30],
  ["frames a minute apart", [0, 60_000], 100, 10],
  ["frames stamped to the second", [0, 0, 1000, 1000], 4000, 8],
])("a loop of %s ends at its duration", async (_, timesMs, durationMs, count) => {
  const frames = timesMs.map((timeMs, seq) => ({ seq, timeUs: timeMs * 1000, cells: Uint16Array.of(seq) }));
  const looped = Array(MOST_LOOPS).fill(frames).flat();
  const played = [];
  for await (const cells of playBack(looped, { speed: Infinity, durationMs }, new AbortController().signal))
    played.push(cells);
  expect(played).toHaveLength(count);
});
