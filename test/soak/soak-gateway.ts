// The real gateway, on a mat that sends as fast as the rest can take it. Started by soak.ts.
import { setTimeout as sleep } from "node:timers/promises";
import { createLog } from "../../cli/log.ts";
import { keepHeapSmall } from "../../cli/small-heap.ts";
import { countOf } from "../../core/ranges.ts";
import { Gateway } from "../../edge/gateway.ts";
import { createHost } from "../../edge/host.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { loadLoop } from "./load.ts";

keepHeapSmall();
const { side, codec, spool, broker, firstIndex, total } = JSON.parse(process.argv[2]);
const loop = loadLoop(side);
const mat = {
  size: { rows: side, cols: side },
  simulated: !process.env.MATLINK_TEST_DATA,
  start: (listener) => Object.assign(mat, { listener }),
  stop: async () => {},
  health: () => ({ state: "reading", badFrames: 0, skippedBytes: 0 }),
};
const gateway = await Gateway.start({
  device: "soak",
  softwareVersion: "soak",
  mat,
  // A cap of about five hours, so that history is removed throughout.
  spool: {
    folder: new DiskFolder(spool),
    compression: "gzip",
    maxBytes: 2000 * side * side * 1000,
    whenFull: "stop",
  },
  broker: {
    url: broker,
    prefix: "matlink",
    codec,
    batchFrames: 100,
    batchLatencyMs: 1000,
    releaseOn: "sink",
    reconnect: { firstMs: 100, maxMs: 500 },
  },
  host: createHost(),
  log: createLog("warn", "text"),
});

const { recording, buffer } = gateway.spool;
const pending = () => buffer.end - countOf(recording.acknowledged);
const report = () => process.send({ recording: recording.recording, committed: recording.end });
let allowed = 0;
while (firstIndex + buffer.end < total) {
  for (let added = 0; added < 200 && firstIndex + buffer.end < total; added++) {
    const index = firstIndex + buffer.end;
    mat.listener(loop[index % loop.length].slice(), index * 10_000);
  }
  await gateway.spool.commit();
  if (buffer.end % 2000 === 0) report();
  // After an outage the mat goes on at half the rate at which the backlog drains.
  allowed = Math.max(4000, allowed - 200);
  for (; pending() > allowed || recording.end < buffer.end - 2000; await sleep(2)) {
    if (gateway.status().uplink.state !== "sending") allowed = Math.min(pending() + 400, 900_000);
  }
}
await gateway.spool.commit();
report();
while (gateway.status().spool.backlogFrames > 0) await sleep(100);
await gateway.stop();
process.disconnect();
