import { readFileSync } from "node:fs";
import { join } from "node:path";
import { orNothing } from "../core/errors.ts";

/** Where a Pi's firmware puts it, and where its kernel repeats it. Unlike /etc/machine-id, it is not on the card. */
const PLACES = [
  { file: "sys/firmware/devicetree/base/serial-number", pattern: /^([a-z\d]{4,64})\0?$/i },
  { file: "proc/cpuinfo", pattern: /^Serial\s*: ([a-z\d]{4,64})$/im },
];

/** Undefined on a machine that has none, such as a PC. */
export function readBoardSerial(root = "/"): string | undefined {
  const textOf = (file: string): string => orNothing(() => readFileSync(join(root, file), "latin1")) ?? "";
  return PLACES.map(({ file, pattern }) => pattern.exec(textOf(file))?.[1]).find(
    // Boards without one report zeros, and would all share that id.
    (serial) => serial !== undefined && !/^0+$/.test(serial),
  );
}
