import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Progress } from "../../cli/terminal/progress.ts";
import { startEmbeddedBroker } from "../../cloud-sink/embedded-broker/embedded-broker.ts";
import { Sink } from "../../cloud-sink/sink.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { audit } from "../../core/recording/audit.ts";
import { cellsFor, seqs } from "../support/frames.ts";
import { recordingLog } from "../support/log.ts";
import { matlink, startMatlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

const SHAPE = ["--rows", "2", "--cols", "3", "--hz", "10"];
const linesOf = (count) => seqs(0, count).map((seq) => `${cellsFor(seq).join()}\n`);

function saved(lines) {
  const path = join(scratchFolder(), "log.csv");
  writeFileSync(path, lines.join(""));
  return path;
}

test("a file is stored once however often it is uploaded, as it grows, and beside those that start like it, even at once", async () => {
  const broker = await startEmbeddedBroker(0);
  const store = new SqliteStore(":memory:", "write");
  const sink = new Sink({ store, broker: { url: broker.url }, prefix: "matlink", log: recordingLog() });
  onTestFinished(() => sink.stop().then(broker.close));
  await sink.ready;
  const upload = async (lines) => {
    const { code, stdout } = await matlink(["upload", saved(lines), "--broker", broker.url, ...SHAPE]);
    expect([code, stdout]).toEqual([
      0,
      expect.stringContaining(`holds ${lines.length.toLocaleString("en")} frames of 1 recording`),
    ]);
    return (await audit(new StoreArchive(store))).recordings.map(({ frames }) => frames).sort();
  };
  const edited = (count) => linesOf(count).with(250, "1,2,3,4,5,6\n");

  expect(await upload(linesOf(300))).toEqual([300]);
  expect(await upload(linesOf(300))).toEqual([300]);
  expect(await upload(linesOf(400))).toEqual([400]);
  expect(await upload(edited(800))).toEqual([400, 800]);
  expect(await upload(edited(900))).toEqual([400, 900]);

  const branch = (value) => [...linesOf(400), ...Array(3000 + value).fill(`${value},2,3,4,5,6\n`)];
  await Promise.all([1, 2].map((value) => upload(branch(value))));
  expect(await upload(branch(2))).toEqual([3401, 3402, 900]);
});

test("summary, verify and simulate read another program's file", async () => {
  const path = saved(["1,2,3,4,5,6\n", "1,2,3\n", "7,8,9,10,11,12\n"]);
  const [summary, verify, simulate, unsized] = await Promise.all([
    matlink([
      "summary",
      path,
      ...SHAPE,
      "--json",
      "--file-unit",
      "n/cm2",
      "--cell-pitch",
      "10",
      "--device",
      "seat",
    ]),
    matlink(["verify", path, ...SHAPE]),
    matlink(["simulate", path, ...SHAPE, "--speed", "max"]),
    matlink(["export", path]),
  ]);
  expect(JSON.parse(summary.stdout)).toMatchObject({
    device: "seat",
    frames: 2,
    unit: "N/cm2",
    peakForceN: 57,
  });
  expect(verify).toMatchObject({ code: 3, stdout: expect.stringContaining("line 2: 3 values") });
  expect(simulate.stdout.match(/\d+/g).map(Number)).toEqual(seqs(1, 13));
  expect(unsized).toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringContaining("--rows and --cols"),
  });
});

test("a recording may be piped in, even one that is read twice", async () => {
  const running = startMatlink(["export", "-", "--format", "csv", "--hz", "1"]);
  running.child.stdin.end("foot,R0C0,R0C1\nL,1,2\nR,3,4\n");
  expect([await running.exited, running.stdout]).toEqual([
    0,
    expect.stringMatching(/,L,.*,1,2\n.*,R,.*,3,4\n$/),
  ]);
});

test("simulate does not play two sensors as one mat", async () => {
  const result = await matlink(["simulate", saved(["foot,R0C0,R0C1\nL,1,2\nR,3,4\n"]), "--speed", "max"]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining("Choose it with --sensor") });
});

test("progress shows only for a long job, and leaves nothing behind", () => {
  let nowMs = 0;
  const written = [];
  const progress = new Progress({ write: (text) => written.push(text) }, () => nowMs);
  progress.reach(1e9, 4e9);
  progress.clear();
  expect(written).toEqual([]);
  nowMs = 1500;
  progress.addFrames(1200);
  progress.addFrames(1);
  progress.clear();
  expect(written).toEqual(["Reading: 25% of 4.0 GB, 1,200 frames\x1b[K\r", "\x1b[K"]);
});
