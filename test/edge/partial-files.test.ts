import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { PartialFiles } from "../../edge/spool/partial-files.ts";
import { RECORDING, seqs } from "../support/frames.ts";
import { seededRandom } from "../support/random.ts";
import { scratchFolder } from "../support/scratch.ts";

const INDEX = { level: 0, firstSeq: 0, frames: 2048, measurerId: 1, earliestUs: 0, latestUs: 1 };
const random = seededRandom();
const BYTES = Buffer.from(seqs(0, 1000).map(() => random(256)));

/** Calls `act` with the partial once it is listed, while its file is still to be written. */
async function duringSave(partialFiles, act) {
  let acted = null;
  const spareBytes = () => {
    acted = partialFiles.list().then(([partial]) => act(partial));
    return Infinity;
  };
  await partialFiles.save(RECORDING, INDEX, BYTES, spareBytes);
  return acted;
}

test("a partial that is being saved is not taken for a damaged one", async () => {
  const partialFiles = new PartialFiles(new DiskFolder(scratchFolder()));
  expect(await duringSave(partialFiles, (partial) => partialFiles.load(partial))).toEqual(BYTES);
});

test("one that is removed while it is saved leaves no file that nothing counts", async () => {
  const path = scratchFolder();
  const partialFiles = new PartialFiles(new DiskFolder(path));
  await duringSave(partialFiles, (partial) => partialFiles.remove(partial));
  expect([partialFiles.bytes, readdirSync(join(path, "summaries"))]).toEqual([0, []]);
});

test("however many windows load partials, one of Node's four pool threads is left", async () => {
  const partialFiles = new PartialFiles(new DiskFolder(scratchFolder()));
  await partialFiles.save(RECORDING, INDEX, BYTES, () => Infinity);
  const [partial] = await partialFiles.list();
  const loads = { begun: 0, ended: 0, most: 0 };
  const { open } = DiskFolder.prototype;
  const spy = vi.spyOn(DiskFolder.prototype, "open").mockImplementation(function (name) {
    loads.most = Math.max(loads.most, ++loads.begun - loads.ended);
    return open.call(this, name).finally(() => loads.ended++);
  });
  onTestFinished(() => spy.mockRestore());
  expect(await Promise.all(seqs(0, 12).map(() => partialFiles.load(partial)))).toEqual(
    seqs(0, 12).map(() => BYTES),
  );
  expect(loads.most).toBe(3);
});
