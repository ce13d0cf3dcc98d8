import { expect, test } from "vitest";
import { Summaries } from "../../core/summary/summaries.ts";
import { GatewayArchive } from "../../edge/summary/gateway-archive.ts";
import { RECORDING } from "../support/frames.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { openSpool } from "../support/spools.ts";

test("a stale answer stands in while frames are added, and not once some have left the spool", async () => {
  const { spool, record } = await openSpool(new MemoryFolder(), { maxBytes: 40_000 });
  const archive = new GatewayArchive(spool, () => false);
  const summaries = new Summaries(archive);
  const ask = () => summaries.summary("bed1", { allowStale: true });
  await record(100);
  await ask();
  await record(100);
  expect((await ask()).stale).toBe(true);
  const heldNow = async () =>
    (await archive.outlines("bed1")).find(({ recording }) => recording === RECORDING).held;
  while ((await heldNow())[0]?.[0] === 0) await record(100);
  expect(await ask()).toEqual(await new Summaries(archive).summary("bed1", {}));
});
