/** A sink's HTTP server over a real store, which tests fill through the sink's own receiver. */
import { request } from "node:http";
import { serveSink } from "../../cli/sink/serve-sink.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { Indexer } from "../../cloud-sink/summary/indexer.ts";
import { RECORDING, testHeader } from "./frames.ts";
import { batchPayload, openReceiver } from "./sinks.ts";

export async function openServedSink(access = {}, store = new SqliteStore(":memory:", "write")) {
  const sink = openReceiver(store, {
    wallUs: () => Date.now() * 1000,
    onStored: (...stored) => indexer.note(...stored),
  });
  const indexer = new Indexer(store, sink.log);
  const listen = (port) => serveSink({ host: "127.0.0.1", port, ...access }, store, sink.log);
  let server = await listen(0);
  const { url, port } = server;
  return {
    store,
    url,
    port,
    log: sink.log,
    close: () => server.close(),
    async reopen() {
      server = await listen(port);
    },

    /** `fields` are the header's. The frames may have gaps in their seq. */
    async record(fields, frames, batchFrames = 100) {
      const header = testHeader(fields);
      const { device } = header.fields;
      sink.receive("header", header.text, device);
      let batch = [];
      for (const [index, frame] of frames.entries()) {
        batch.push(frame);
        if (batch.length < batchFrames && frames[index + 1]?.seq === frame.seq + 1) continue;
        sink.receive("backlog", batchPayload(0, 0, header, batch), device);
        batch = [];
        await sink.receiver.commit();
      }
      await indexer.work();
    },

    lose: (device, range, reason = "spool-full") =>
      sink.deliver("loss", JSON.stringify({ recording: RECORDING, range, reason }), device),

    /** A healthy gateway's status, with these changes. */
    report(device, { mat, activity, spool, ...others } = {}) {
      const status = {
        state: "online",
        device,
        recording: RECORDING,
        timeConfirmed: true,
        mat: { state: "reading", rows: 2, cols: 3, frames: 0, badFrames: 0, ...mat },
        activity: {
          occupied: true,
          sinceRepositioningS: 1520,
          pressureHeld: false,
          silent: false,
          ...activity,
        },
        spool: { bytes: 0, backlogFrames: 0, lostFrames: 0, ...spool },
        uplink: { state: "sending", sentBytes: 0 },
        ...others,
      };
      return sink.deliver("status", JSON.stringify(status), device);
    },

    will: (device) => sink.deliver("status", JSON.stringify({ state: "offline", device }), device),

    ask: (path, options) => ask(port, path, options),
  };
}

/** Unlike fetch, it sends any header as it is given, from any loopback address. */
export function ask(port, path, { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const sent = request({ host: "127.0.0.1", port, path, agent: false, ...options }, async (response) => {
      const { statusCode: status, headers } = response;
      const pieces = await response.toArray().catch(reject);
      const text = Buffer.concat(pieces ?? []).toString();
      const isJson = text && headers["content-type"]?.startsWith("application/json");
      resolve({ status, headers, text, json: isJson ? JSON.parse(text) : undefined });
    });
    sent.on("error", reject).end(body);
  });
}
