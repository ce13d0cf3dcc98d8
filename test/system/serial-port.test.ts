import { readdirSync, readlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { m1616Bytes } from "../support/framing.ts";
import { until } from "../support/processes.ts";
import { plugMat } from "./plugged-mat.ts";
import { createRig } from "./rig.ts";

const MAT = { profile: "m1616", rows: 1, cols: 2, broker: undefined };
const valuesIn = async (rig) =>
  (await rig.exportFrames("spool")).map(({ pressureMatrix }) => pressureMatrix[0]);

function ptysOpenIn({ pid }) {
  try {
    return readdirSync(`/proc/${pid}/fd`).filter((fd) =>
      readlinkSync(`/proc/${pid}/fd/${fd}`).startsWith("/dev/pts/"),
    ).length;
  } catch {
    // A descriptor closed while they were being listed.
    return undefined;
  }
}

test("a missing port is waited for, and an unplugged mat is read again in the same recording", async () => {
  const rig = await createRig();
  const gateway = await rig.startGateway(MAT);
  await gateway.says(/\.\/mat: no such port/);
  for (const plugs of [1, 2]) {
    const mat = await plugMat(rig.cwd);
    await gateway.says(new RegExp(`(Reading ./mat[^]*){${plugs}}`));
    mat.write(Buffer.concat([m1616Bytes([plugs, 7]), m1616Bytes([9, 9]).subarray(0, 5)]));
    await rig.holds("spool", plugs);
    await mat.unplug();
  }
  await gateway.says(/the mat was disconnected/);
  await until(() => ptysOpenIn(gateway.child) === 0);
  expect(await gateway.stop()).toBe(0);
  expect(await valuesIn(rig)).toEqual([
    [1, 7],
    [2, 7],
  ]);
  expect((await rig.verify("spool")).recordings).toHaveLength(1);
});

test("a busy port is named as such, and taken when it comes free", async () => {
  const rig = await createRig();
  const mat = await plugMat(rig.cwd);
  const first = await rig.startGateway({ ...MAT, spool: "other" });
  await first.says(/Reading/);
  const second = await rig.startGateway(MAT);
  await second.says(/the port is busy/);
  await first.stop();
  await second.says(/Reading/);
  mat.write(m1616Bytes([3, 4]));
  await rig.holds("spool", 1);
  expect(await valuesIn(rig)).toEqual([[3, 4]]);
});

test("a flood of noise is counted, and makes one short log line", async () => {
  const rig = await createRig();
  const mat = await plugMat(rig.cwd);
  const gateway = await rig.startGateway(MAT);
  await gateway.says(/Reading/);
  mat.write(Buffer.concat([m1616Bytes([1, 2]), Buffer.alloc(800_000, 0xfe), m1616Bytes([3, 4])]));
  await rig.holds("spool", 2);
  await gateway.stop();
  expect(await valuesIn(rig)).toEqual([
    [1, 2],
    [3, 4],
  ]);
  expect(gateway.stderr.match(/skipped.*/g)).toEqual([
    expect.stringMatching(/^skipped bytes that start no frame: FE FE.{0,60}$/),
  ]);
  expect(gateway.stderr).toContain("2 frames read, 100000 bad");
});
