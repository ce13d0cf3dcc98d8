import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exportCbor } from "../../formats/cbor/cbor-writer.ts";
import { collect, testFrames, testHeader } from "../support/frames.ts";
import { run } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { PYTHON } from "./rig.ts";

const READ_ARCHIVE = `
import cbor2, json, sys, zlib
items = []
with open(sys.argv[1], "rb") as file:
    while file.peek(1):
        item = cbor2.load(file)
        text = item.get("headerText")
        items.append([zlib.crc32(text.encode()), json.loads(text)] if text else [item["header"], item["seq"], item["count"]])
print(json.dumps(items))
`;

test("Python's cbor2 reads an archive item by item", async () => {
  const header = testHeader({ ward: "Süd" });
  const path = join(scratchFolder(), "night.cbor");
  const runs = [testFrames(0, 5), testFrames(8, 10)].map((frames) => ({ header, frames }));
  writeFileSync(path, Buffer.concat(await collect(exportCbor(runs))));
  const { stdout, stderr } = await run(PYTHON, ["-c", READ_ARCHIVE, path]);
  expect(stderr).toBe("");
  expect(JSON.parse(stdout)).toEqual([
    [header.id, header.fields],
    [header.id, 0, 5],
    [header.id, 8, 2],
  ]);
});
