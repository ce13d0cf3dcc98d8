import { join } from "node:path";
import { expect, test } from "vitest";
import { flashCard } from "../support/cards.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { mount, needsRoot } from "./mounts.ts";

test("provision names the lock switch of a card that is read-only", async (context) => {
  needsRoot(context);
  const cwd = scratchFolder();
  flashCard(join(cwd, "bootfs"));
  mount({ cwd }, "bootfs", "-o", "bind,ro", "bootfs");
  const result = await matlink(["provision", "bootfs", "--package", "none"], { cwd });
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("Check the lock switch") });
});
