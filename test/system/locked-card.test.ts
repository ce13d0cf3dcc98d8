import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { flashCard } from "../support/cards.ts";
import { needs } from "../support/needs.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

test("provision names the lock switch of a card that is read-only", async (context) => {
  needs(context, process.getuid() === 0, "root, to mount a filesystem");
  const boot = join(scratchFolder(), "bootfs");
  flashCard(boot);
  execFileSync("mount", ["-o", "bind,ro", boot, boot]);
  const result = await matlink(["provision", boot, "--package", "none"]).finally(() =>
    execFileSync("umount", [boot]),
  );
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("Check the lock switch") });
});
