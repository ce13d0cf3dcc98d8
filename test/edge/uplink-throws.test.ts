import { expect, test } from "vitest";
import { World } from "../support/world.ts";

test("an uplink that cannot start is a problem in the status, and is tried again while the mat is recorded", async () => {
  const world = new World({ framesPerTick: 1 });
  const { network } = world;
  network.openLink = () => {
    throw new Error("too many open files");
  };
  world.online = false;
  await world.boot();
  await world.run(5000, { stepMs: 1000 });
  expect(world.gateway.status().problem).toBe("the uplink could not start: too many open files");
  delete network.openLink;
  await world.run(56_000, { stepMs: 1000 });
  world.online = true;
  await world.drain();
  expect(world.gateway.status().problem).toBeUndefined();
  expect(await world.atSink()).toMatchObject([{ frames: 61, lost: [] }]);
});

test("a session that throws at every turn costs no frame, and no clean stop", async () => {
  const world = new World();
  world.online = false;
  await world.boot();
  const fail = () => {
    throw new Error("a broken link");
  };
  Object.assign(world.link, { publish: fail, stop: fail });
  await world.run(5000);
  await world.stop();
  expect(await world.inSpool()).toMatchObject({ frames: 500, whole: true });
  expect(world.log.lines).toEqual([expect.stringMatching(/uplink failed.*a broken link/)]);
});
