import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { createSinkClock } from "../../cloud-sink/sink-clock.ts";
import { scratchFolder } from "../support/scratch.ts";

test("a sink gives no time while its own NTP client has never synced", () => {
  const folder = scratchFolder();
  const clock = createSinkClock(folder);
  expect(clock()).toBeUndefined();
  writeFileSync(join(folder, "synchronized"), "");
  expect(clock()).toBeTypeOf("number");
  expect(createSinkClock(join(folder, "no-timesyncd"))()).toBeTypeOf("number");
});

test.each([1901, 1970, 2000, 2106, 2165, 9999])("a sink gives no time in the year %d", (year) => {
  const now = vi.spyOn(Date, "now").mockReturnValue(Date.UTC(year, 0));
  onTestFinished(() => now.mockRestore());
  expect(createSinkClock(join(scratchFolder(), "no-timesyncd"))()).toBeUndefined();
});
