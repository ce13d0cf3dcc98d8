/** A gateway's acknowledged history: what a year of it costs, and how it is forgotten. */
import { mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeRecordings } from "../support/many-recordings.ts";
import { until } from "../support/processes.ts";
import { createRig } from "./rig.ts";

const MAT = { source: "simulated", rows: 4, cols: 4 };

test("a long cursor is not rewritten as frames are acknowledged, and --keep-history forgets all of them", async () => {
  const rig = await createRig();
  const spool = join(rig.cwd, "spool");
  mkdirSync(spool);
  await writeRecordings(300, (name, bytes) => writeFileSync(join(spool, name), bytes));
  const cursorFile = () => statSync(join(spool, "cursor.json")).mtimeMs;
  const written = cursorFile();
  await rig.startBroker();
  await rig.startSink();
  await rig.matlink("upload", "spool", "--broker", rig.broker);

  const gateway = await rig.startGateway(MAT);
  await until(async () => {
    const { frames, pending } = (await rig.verify("spool")).recordings[300] ?? {};
    return frames > 0 && pending[0]?.[0] !== 0;
  });
  await gateway.stop("SIGKILL");
  expect(cursorFile()).toBe(written);

  // No mat is plugged in, so nothing but the limit ends or removes a segment.
  const forgetting = await rig.startGateway({ profile: "m1616", keepHistory: "1s" });
  await until(() => !readdirSync(spool, { recursive: true }).some((name) => name.endsWith(".gz")));
  expect(await forgetting.stop()).toBe(0);
  const { frames, recordings } = await rig.verify("spool");
  const atSink = (await rig.verify("data")).recordings;
  expect([frames, atSink.length]).toEqual([0, 301]);
  expect(recordings.at(-1)).toMatchObject({ released: atSink.at(-1).stored, pending: [] });
});
