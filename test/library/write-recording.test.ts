import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { FormatError } from "../../core/errors.ts";
import { writeRecording } from "../../library/write-recording.ts";
import { readBack } from "../formats/writing/exporting.ts";
import { collect, framesOf, START_US, seqs } from "../support/frames.ts";
import { scratchFolder } from "../support/scratch.ts";

const HEADER = { device: "lab", rows: 2, cols: 2 };
const frameOf = (pressureMatrix, dateTime = "2026-01-05T10:00:00.000001Z") => ({ dateTime, pressureMatrix });
const GOOD = frameOf([
  [1, 2],
  [3, 4.5],
]);

test("a generator's frames read back, even if it fills one buffer again and again", async () => {
  const file = join(scratchFolder(), "own.ndjson.gz");
  const matrix = [new Float32Array(2), new Float32Array(2)];
  async function* frames() {
    for (const seq of seqs(0, 2000)) {
      matrix[1][0] = seq / 2;
      yield frameOf(matrix, new Date(START_US / 1000 + seq));
    }
  }
  await writeRecording(file, { ...HEADER, subject: { id: 7 } }, frames());
  const entries = await collect(readBack(file).entries());
  expect(entries[0].header.fields).toMatchObject({
    ...HEADER,
    subject: { id: 7 },
    recording: expect.stringMatching(/^[\da-f]{16}$/),
  });
  expect((await framesOf(entries)).map(({ seq, timeUs, cells }) => [seq, timeUs, cells[2]])).toEqual(
    seqs(0, 2000).map((seq) => [seq, START_US + seq * 1000, seq / 2]),
  );
});

test.each([
  [{ ...HEADER, gain: [1, Number.NaN] }, GOOD, "header: gain[1]: JSON cannot hold NaN"],
  [
    { ...HEADER, calibrationConfiguration: { tare: [1] } },
    GOOD,
    "header: calibrationConfiguration: tare: has 1 values",
  ],
  [
    HEADER,
    frameOf([
      [1, 2],
      [3, Infinity],
    ]),
    "frames[2000].pressureMatrix[1][1]: not a number that can be stored: Infinity",
  ],
  [HEADER, frameOf([[1, 2], [3]]), "frames[2000].pressureMatrix[1]: must be a row of 2 numbers, not 1"],
  [HEADER, frameOf([[1, 2, 3, 4]]), "frames[2000].pressureMatrix: is 1×4, and the header says 2×2"],
  [
    HEADER,
    frameOf([1, 2, 3, 4]),
    "frames[2000].pressureMatrix: must be rows of numbers, 65536 at most, not [1,2,3,4]",
  ],
  [HEADER, { ...GOOD, dateTime: new Date("never") }, "frames[2000].dateTime: must be"],
  [HEADER, { ...GOOD, dateTime: 1767607200000 }, "or a Date, not 1767607200000"],
  [HEADER, null, "frames[2000].dateTime"],
])("a fault is refused by its path, and the old file stays (%#)", async (header, last, message) => {
  const folder = scratchFolder();
  const file = join(folder, "own.ndjson");
  writeFileSync(file, "old");
  const error = await writeRecording(file, header, [...Array(2000).fill(GOOD), last]).catch(
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(FormatError);
  expect(error.message).toContain(message);
  expect([readdirSync(folder), readFileSync(file, "utf8")]).toEqual([["own.ndjson"], "old"]);
});

test.each([
  ["own.ndjson", [], "there are none"],
  ["own.ndjson", undefined, "must be an array or another iterable"],
  ["own.npy", [GOOD].values(), "give them as an array"],
  ["absent/own.csv", [GOOD], "does not exist"],
])("a wrong call for %s leaves nothing (%#)", async (name, frames, message) => {
  const folder = scratchFolder();
  await expect(writeRecording(join(folder, name), HEADER, frames)).rejects.toThrow(message);
  expect(readdirSync(folder)).toEqual([]);
});

test("the format follows the extension, and a private file stays private when it is replaced", async () => {
  const file = join(scratchFolder(), "own.csv");
  writeFileSync(file, "old", { mode: 0o600 });
  await writeRecording(file, { ...HEADER, recording: "r1" }, [GOOD]);
  expect(readFileSync(file, "utf8")).toBe(
    "device,recording,unit,seq,dateTime,R0C0,R0C1,R1C0,R1C1\nlab,r1,counts,0,2026-01-05T10:00:00.000001Z,1,2,3,4.5\n",
  );
  expect(statSync(file).mode & 0o777).toBe(0o600);
});
