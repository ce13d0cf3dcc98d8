import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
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
