import { join } from "node:path";
import { Sink, type SinkOptions } from "../../cloud-sink/sink.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite-store.ts";
import { STORE_FILE } from "../../cloud-sink/store/store-file.ts";
import type { Invocation } from "../command-table.ts";
import { accept } from "../config/settings.ts";
import { stopped, stopSignal } from "../stop-signal.ts";
import { plural } from "../terminal/wording.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { data, broker, brokerPort, prefix } = accept<"data">(invocation);
  const { log } = invocation;
  const signal = stopSignal();
  const store = new SqliteStore(join(data, STORE_FILE), "write");
  try {
    if (broker !== undefined) await serve({ store, broker, prefix, log }, data, signal);
    else {
      const { startEmbeddedBroker } = await import("../../cloud-sink/embedded-broker.ts");
      const embedded = await startEmbeddedBroker(brokerPort);
      log.info(`Embedded broker at ${embedded.url}, for this machine only`);
      await serve({ store, broker: embedded.url, prefix, log }, data, signal).finally(() => embedded.close());
    }
    return 0;
  } finally {
    await store.close();
  }
}

async function serve(options: SinkOptions, data: string, signal: AbortSignal): Promise<void> {
  const sink = new Sink(options);
  void sink.ready.then(() => options.log.info(`Storing ${options.prefix}/# in ${data}`));
  await stopped(signal);
  await sink.stop();
  const { frames, repeatedFrames, refusedBatches, unreadableMessages } = sink.counts;
  options.log.info(
    `Stopped: ${plural(frames, "frame")} stored, ${plural(repeatedFrames, "repeat")}, ` +
      `${plural(refusedBatches, "refused batch")}, ${plural(unreadableMessages, "unreadable message")}`,
  );
}
