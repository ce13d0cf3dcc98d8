import { Receiver } from "../../cloud-sink/ingest/receiver.ts";
import { presenceOf } from "../../cloud-sink/presence.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { batchOf, encodeBatch } from "../../core/wire/batch.ts";
import { decodeAck } from "../../core/wire/messages.ts";
import { START_US, testFrames, testHeader } from "./frames.ts";
import { recordingLog } from "./log.ts";

export const batchPayload = (start, end, header = testHeader(), frames = testFrames(start, end)) =>
  encodeBatch(batchOf({ header, frames }, "plain"));

/** The sink's receiver and a real store, with the broker left out. */
export function openReceiver(store = new SqliteStore(":memory:", "write"), options = {}) {
  const acks = [];
  const log = recordingLog();
  const transport = { publish: (topic, payload) => acks.push({ topic, ...decodeAck(payload) }) };
  const receiver = new Receiver({
    store,
    transport,
    prefix: "matlink",
    wallUs: () => START_US,
    log,
    ...options,
  });
  const receive = (channel, payload, device = "bed1") =>
    receiver.receive(`matlink/${device}/${channel}`, Buffer.from(payload), false);
  return {
    receiver,
    acks,
    log,
    receive,
    source: new StoreArchive(store),
    /** Delivers one message, commits, and gives the receipt if there was one. */
    async deliver(channel, payload, device) {
      acks.length = 0;
      receive(channel, payload, device);
      await receiver.commit();
      return acks[0]?.receipts[0];
    },
  };
}

/** For each device, the status that the API would go by. */
export async function latestStatusesIn(store) {
  return [...presenceOf(await store.recentStatuses()).values()].map(
    ({ latest: { firstUs: _first, offlineUs: _offline, ...status } }) => status,
  );
}
