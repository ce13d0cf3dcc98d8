import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startEmbeddedBroker } from "../../cloud-sink/embedded-broker/embedded-broker.ts";
import { Sink } from "../../cloud-sink/sink.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import type { Store } from "../../cloud-sink/store/store.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { STORE_FILE } from "../../cloud-sink/store/store-file.ts";
import { DEFAULT_CODEC } from "../../core/codec/codec.ts";
import { codeOf } from "../../core/errors.ts";
import { type Log, NO_LOG } from "../../core/log.ts";
import { audit } from "../../core/recording/audit.ts";
import { DEFAULT_PREFIX } from "../../core/wire/topics.ts";
import { SimulatedMat } from "../../device/simulate/simulated-mat.ts";
import { monotonicUs } from "../../edge/clock/system-clock.ts";
import { Gateway } from "../../edge/gateway.ts";
import { createHost } from "../../edge/host.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import type { HttpAccess, HttpServer } from "../../web/server.ts";
import { readHttpAccess } from "../config/http-access.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { serveSink } from "../sink/serve-sink.ts";
import { stopSignal } from "../stop-signal.ts";
import { formatCount } from "../terminal/wording.ts";
import { VERSION } from "../version.ts";
import { CuttableLink } from "./cuttable-link.ts";
import { DEMO_HEADER, DEMO_SIZE } from "./demo-mat.ts";
import { DemoScreen } from "./demo-screen.ts";

const DEMO_ADDRESS = { host: "127.0.0.1", port: 8080 };
const DEVICE = "demo";
const REDRAW_MS = 100;

/** The link is cut for the second fifth of each cycle. A short demo is one cycle. */
const CYCLE_MS = 25_000;

/** How long the end waits for the link to come back and the backlog to drain. */
const DRAIN_MS = 30_000;

export async function run(invocation: Invocation): Promise<number> {
  const httpAccess = (await readHttpAccess(invocation, DEMO_ADDRESS)) ?? DEMO_ADDRESS;
  const { duration = Infinity, logLevel, http: chosen } = accept(invocation);
  // The screen shows the link's state, and log lines would tear the picture.
  const log = logLevel === "debug" ? invocation.log : NO_LOG;
  const signal = stopSignal();
  const folder = await mkdtemp(join(tmpdir(), "matlink-demo-"));
  const store = new SqliteStore(join(folder, "data", STORE_FILE), "write");
  const broker = await startEmbeddedBroker(0);
  const sink = new Sink({ store, broker: broker.sinkAccess, prefix: DEFAULT_PREFIX, log });
  const link = new CuttableLink(broker.port);
  let http: HttpServer | undefined;
  try {
    http = await serveDemoPages(httpAccess, chosen === undefined, store, log);
    await sink.ready;
    const mat = new SimulatedMat(DEMO_SIZE, monotonicUs);
    const gateway = await startGateway(mat, join(folder, "spool"), await link.listen(), log);
    const screen = new DemoScreen(process.stdout, `${http.url}?device=${DEVICE}`);
    await show({ gateway, mat, sink, link, screen }, duration, signal).finally(() => gateway.stop());

    const read = gateway.status().mat.frames;
    const { frames: stored, whole } = await audit(new StoreArchive(store));
    const ok = whole && stored === read;
    const verdict = ok ? "No frame was lost." : "FRAMES ARE MISSING.";
    console.log(
      `Simulated mat: ${formatCount(read)} frames read, ${formatCount(stored)} frames stored. ${verdict}`,
    );
    return ok ? 0 : 1;
  } finally {
    await http?.close();
    link.close();
    await sink.stop();
    await broker.close();
    await store.close();
    await rm(folder, { recursive: true, force: true });
  }
}

function startGateway(mat: SimulatedMat, spool: string, port: number, log: Log): Promise<Gateway> {
  return Gateway.start({
    device: DEVICE,
    ...DEMO_HEADER,
    softwareVersion: VERSION,
    mat,
    spool: {
      folder: new DiskFolder(spool),
      compression: "gzip",
      maxBytes: 100e6,
      minFreeBytes: 0,
      whenFull: "drop-oldest",
    },
    broker: {
      url: `mqtt://127.0.0.1:${port}`,
      prefix: DEFAULT_PREFIX,
      codec: DEFAULT_CODEC,
      batchFrames: 50,
      batchLatencyMs: 500,
      // Loopback would drain the backlog between two redraws.
      backlogBytesPerS: 400_000,
      reconnect: { firstMs: 250, maxMs: 500 },
      releaseOn: "sink",
    },
    host: createHost(),
    log,
  });
}

interface Parts {
  readonly gateway: Gateway;
  readonly mat: SimulatedMat;
  readonly sink: Sink;
  readonly link: CuttableLink;
  readonly screen: DemoScreen;
}

async function show(
  { gateway, mat, sink, link, screen }: Parts,
  durationMs: number,
  signal: AbortSignal,
): Promise<void> {
  const cycleMs = Math.min(CYCLE_MS, durationMs);
  const startMs = performance.now();
  let endedMs: number | undefined;
  for (;;) {
    const elapsedMs = performance.now() - startMs;
    if (endedMs === undefined && (elapsedMs >= durationMs || signal.aborted)) {
      endedMs = elapsedMs;
      await mat.stop();
    }
    link.setCut(endedMs === undefined && Math.floor((5 * (elapsedMs % cycleMs)) / cycleMs) === 1);
    const { buffer } = gateway.spool;
    const cells =
      buffer.run([buffer.end - 1, buffer.end])?.frames[0]?.cells ??
      new Uint16Array(DEMO_SIZE.rows * DEMO_SIZE.cols);
    const status = gateway.status();
    screen.show({ elapsedMs, cells, status, storedFrames: sink.counts.frames, linkCut: link.isCut });
    if (endedMs !== undefined && (status.spool.backlogFrames === 0 || elapsedMs > endedMs + DRAIN_MS)) break;
    await sleep(REDRAW_MS);
  }
  screen.close();
}

/** With `anyPort`, a port that is taken does not stop the demo. */
async function serveDemoPages(
  access: HttpAccess,
  anyPort: boolean,
  store: Store,
  log: Log,
): Promise<HttpServer> {
  try {
    return await serveSink(access, store, log);
  } catch (error) {
    if (!anyPort || !(error instanceof Error) || codeOf(error.cause) === undefined) throw error;
    return serveSink({ ...access, port: 0 }, store, log);
  }
}
