import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { readBoardSerial } from "../../edge/board-serial.ts";
import { scratchFolder } from "../support/scratch.ts";

const TREE = "sys/firmware/devicetree/base/serial-number";
const cpuinfo = (serial) => ({
  "proc/cpuinfo": `Revision\t: c03114\nSerial\t\t: ${serial}\nModel\t\t: Pi\n`,
});

test.each([
  ["the device tree", { [TREE]: "10000000a1b2c3d4\0" }, "10000000a1b2c3d4"],
  ["cpuinfo", cpuinfo("00000000a1b2c3d4"), "00000000a1b2c3d4"],
  ["a board that reports zeros", { [TREE]: "0000000000000000\0", ...cpuinfo("0000000000000000") }, undefined],
  ["text that is no id", { [TREE]: "Not Specified\0" }, undefined],
  ["a PC", {}, undefined],
])("the serial number from %s", (_, files, serial) => {
  const root = scratchFolder();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  expect(readBoardSerial(root)).toBe(serial);
});
