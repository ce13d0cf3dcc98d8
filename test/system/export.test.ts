/** Exports, read by the programs that they are for. */
import { expect, test } from "vitest";
import { AWKWARD, CALIBRATION, exportFile, pressuresOf, run, runOf } from "../formats/writing/exporting.ts";
import { cellsFor, seqs } from "../support/frames.ts";
import { BIN, run as runProgram } from "../support/processes.ts";
import { PYTHON } from "./rig.ts";

const DESCRIBE = "print(json.dumps({'dtype': str(a.dtype), 'shape': a.shape, 'values': a.ravel().tolist()}))";

async function outputOf(command, args) {
  const { code, stdout, stderr } = await runProgram(command, args);
  expect([code, stderr]).toEqual([0, ""]);
  return JSON.parse(stdout);
}

test.each([
  ["uint16", [seqs(0, 6), seqs(65_530, 65_536)]],
  ["int32", [seqs(0, 6), seqs(-3, 3), seqs(6, 12)]],
  ["float64", [seqs(0, 6), AWKWARD, seqs(-3, 3)]],
])("NumPy maps an npy of %s, the narrowest type for all its frames", async (dtype, values) => {
  const script = `import json, sys, numpy; a = numpy.load(sys.argv[1], mmap_mode='r'); ${DESCRIBE}`;
  expect(await outputOf(PYTHON, ["-c", script, await exportFile([runOf(values)], "npy")])).toEqual({
    dtype,
    shape: [values.length, 2, 3],
    values: values.flat(),
  });
});

test("NumPy reads an npy of no frames", async () => {
  const script = `import json, sys, numpy; a = numpy.load(sys.argv[1]); ${DESCRIBE}`;
  expect(await outputOf(PYTHON, ["-c", script, await exportFile([], "npy")])).toMatchObject({
    shape: [0, 0, 0],
  });
});

test("NumPy reads calibrated, downsampled frames from a pipe", async () => {
  const input = await exportFile([run(0, 300, { calibrationConfiguration: CALIBRATION })], "ndjson");
  const script = `import io, json, sys, numpy; a = numpy.load(io.BytesIO(sys.stdin.buffer.read())); ${DESCRIBE}`;
  const pipe = '"$0" "$1" export "$2" --format npy --every 1s --values calibrated | "$3" -c "$4"';
  expect(await outputOf("sh", ["-c", pipe, process.execPath, BIN, input, PYTHON, script])).toMatchObject({
    shape: [3, 2, 3],
    values: [0, 100, 200].flatMap((seq) => pressuresOf(cellsFor(seq))),
  });
});

test("jq reads ndjson", async () => {
  const file = await exportFile([run(0, 3)], "ndjson");
  expect(await outputOf("jq", ["-s", "map(select(.seq) | .pressureMatrix | flatten)", file])).toEqual(
    seqs(0, 3).map((seq) => [...cellsFor(seq)]),
  );
});

test("jq reads es-bulk as an action and a summary in turn", async () => {
  const input = await exportFile([run(0, 250)], "ndjson");
  const pipe = `"$0" "$1" export "$2" --format es-bulk --es-index ward-7 | jq -s 'map(.index._index // .frames)'`;
  expect(await outputOf("sh", ["-c", pipe, process.execPath, BIN, input])).toEqual([
    "ward-7",
    100,
    "ward-7",
    100,
    "ward-7",
    50,
  ]);
});
