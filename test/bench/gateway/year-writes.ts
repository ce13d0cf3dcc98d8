/** What a year's acknowledged recordings cost a running gateway, beside one that has three. */
import { execFile } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { writeRecordings } from "../../support/many-recordings.ts";
import { figure, printTable } from "../report.ts";
import { BIN, meter, onStage } from "./stage.ts";

const COUNTS = [3, 3000];
const WARM_UP_S = 15;
const MEASURED_S = 30;

/** The small, slow mat writes so little by itself that any cost of the recordings shows. */
const MATS = [
  { side: 32, hz: 100 },
  { side: 4, hz: 1 },
];

/** Both gateways run at the same time, on one broker and one sink. */
function sideBySide({ side, hz }) {
  return onStage(async (stage) => {
    const players = [];
    const gateways = [];
    for (const count of COUNTS) {
      const spool = join(stage.cwd, `spool-${count}`);
      mkdirSync(spool);
      const device = `bed-${count}`;
      await writeRecordings(count, (name, bytes) => writeFileSync(join(spool, name), bytes), { device });
      await promisify(execFile)(BIN, ["upload", spool, "--broker", stage.broker]);
      players.push(await stage.plugMat(`mat-${count}`, side, hz));
      const mat = ["--source", `mat-${count}`, "--profile", "m1616", "--rows", side, "--cols", side];
      const places = ["--device", device, "--spool", spool, "--broker", stage.broker];
      gateways.push(await stage.start(BIN, ["gateway", ...mat, ...places], /Reading/));
    }
    const playing = Promise.all(players.map((play) => play(hz * (WARM_UP_S + MEASURED_S + 1))));
    await sleep(1000 * WARM_UP_S);
    const before = gateways.map(meter);
    await sleep(1000 * MEASURED_S);
    const after = gateways.map(meter);
    await playing;
    return COUNTS.map((count, index) => {
      const rateOf = (key) =>
        (after[index][key] - before[index][key]) / (after[index].atS - before[index].atS);
      const { residentMiB } = after[index];
      return { side, hz, count, bytesPerS: rateOf("writtenBytes"), cpu: rateOf("cpuS"), residentMiB };
    });
  });
}

export async function benchGatewayWrites() {
  const pairs = [];
  for (const mat of MATS) pairs.push(await sideBySide(mat));
  printTable(
    "A gateway with a year's acknowledged recordings",
    pairs.flat().map(({ side, hz, count, bytesPerS, cpu, residentMiB }) => ({
      mat: `${side}×${side} at ${hz} Hz`,
      recordings: count,
      "bytes written a second": figure(bytesPerS),
      "of a core": `${figure(100 * cpu)}%`,
      "resident MiB": figure(residentMiB),
    })),
  );
  return pairs.map(([few, many]) => ({
    target: `With 3,000 recordings, at most 2× the bytes a second of 3, at ${few.side}×${few.side} and ${few.hz} Hz`,
    measured: `${figure(many.bytesPerS / few.bytesPerS)}×`,
    met: many.bytesPerS <= 2 * few.bytesPerS,
  }));
}
