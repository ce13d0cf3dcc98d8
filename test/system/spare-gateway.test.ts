import { expect, test } from "vitest";
import { parseTime } from "../../core/recording/time.ts";
import { freePort } from "../support/free-port.ts";
import { pageFrames } from "../support/paging.ts";
import { parseNdjson, until } from "../support/processes.ts";
import { createRig } from "./rig.ts";

test("a spare's frames fall between the first gateway's, and nothing of either outlives an erasure", async () => {
  const rig = await createRig();
  const http = await freePort();
  await rig.startBroker();
  await rig.startSink({ http });
  const heard = await rig.listen();
  const ask = (path) => fetch(`http://127.0.0.1:${http}/api/${path}`);
  const get = async (path) => (await ask(path)).json();
  const record = async (spool) => {
    const gateway = await rig.startGateway({ source: "simulated", spool, batchLatency: "100ms" });
    const recording = /[0-9a-f]{16}/.exec(gateway.stderr)[0];
    const isStored = (receipt) => receipt.recording === recording && receipt.stored?.length > 0;
    await until(() => heard.on("ack").some(({ payload }) => JSON.parse(payload).receipts.some(isStored)));
    await gateway.stop();
    return recording;
  };

  const made = [await record("first"), await record("spare"), await record("first")];
  const lines = parseNdjson((await rig.matlink("export", "data")).stdout);
  expect([...new Set(lines.flatMap(({ recording }) => recording ?? []))]).toEqual(made);
  const times = lines.filter(({ format }) => !format).map(({ dateTime }) => dateTime);
  const timesUs = times.map(parseTime);
  expect(timesUs).toEqual(timesUs.toSorted((a, b) => a - b));
  expect(await get("extent")).toEqual({ from: times[0], to: times.at(-1) });
  expect((await pageFrames(get)).frames.map(({ timeUs }) => timeUs)).toEqual(timesUs);
  const downloaded = parseNdjson(await (await ask("export?lastS=3600")).text());
  expect(downloaded.flatMap(({ dateTime }) => dateTime ?? [])).toEqual(times);
  expect((await get("summary?stale=true")).frames).toBe(times.length);

  expect((await rig.matlink("erase", "data", "--device", "bed1", "--yes")).code).toBe(0);
  await record("next");
  const { from, stale } = await get("summary?stale=true");
  expect([parseTime(from) > timesUs.at(-1), stale]).toEqual([true, undefined]);
});
