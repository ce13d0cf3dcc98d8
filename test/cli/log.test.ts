import { closeSync, fstatSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

test.each([
  ["text to the journal", "text", true, /^<6>Recording bed1 /m, /^<4>nowhere: no such port/m],
  ["JSON to the journal", "json", true, /^<6>\{"level":"info"/m, /^<4>\{"level":"warn"/m],
  [
    "text elsewhere, with the variable inherited",
    "text",
    false,
    /^\S+Z INFO {2}Recording/m,
    /^\S+Z WARN {2}nowhere/m,
  ],
])("a log of %s", async (_, format, isJournal, info, warning) => {
  const cwd = scratchFolder();
  const fd = openSync(join(cwd, "log"), "w");
  const { dev, ino } = fstatSync(fd, { bigint: true });
  const env = { JOURNAL_STREAM: `${dev}:${isJournal ? ino : ino + 1n}` };
  const args = `gateway --source nowhere --profile m1616 --device bed1 --spool spool --log-format ${format}`;
  startMatlink(args.split(" "), { cwd, env, stdio: ["ignore", "ignore", fd] });
  closeSync(fd);
  const log = () => readFileSync(join(cwd, "log"), "utf8");
  await until(() => log().split("\n").length > 2);
  expect(log()).toMatch(info);
  expect(log()).toMatch(warning);
});
