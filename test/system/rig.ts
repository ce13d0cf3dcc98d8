/** Real processes for the system tests: Mosquitto, a sink and gateways. */

import { connectAsync } from "mqtt";
import { onTestFinished } from "vitest";
import { freePort } from "../support/free-port.ts";
import { configureMosquitto, loopbackListener, MOSQUITTO, MOSQUITTO_READY } from "../support/mosquitto.ts";
import { flags, matlink, parseNdjson, start, startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

/** Debian's, which sees Debian's python3-* packages. */
export const PYTHON = "/usr/bin/python3";

export async function createRig() {
  const cwd = scratchFolder();
  const port = await freePort();
  const broker = `mqtt://127.0.0.1:${port}`;
  const rig = {
    cwd,
    port,
    broker,
    matlink: (...args) => matlink(args, { cwd }),

    startBroker: (settings = ["allow_anonymous true"]) =>
      startMosquitto(cwd, [...settings, loopbackListener(port)]),

    startSink: (options = {}) =>
      ready(startMatlink(["sink", ...flags({ data: "data", broker, ...options })], { cwd }), /Storing/),

    /** An option set to undefined is left out. */
    startGateway(options = {}, env = {}) {
      const all = { source: "./mat", device: "bed1", spool: "spool", broker, ...options };
      const given = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
      return ready(startMatlink(["gateway", ...flags(given)], { cwd, env }), /Recording/);
    },

    /** Every message under matlink/, as they come. */
    async listen() {
      const client = await connectAsync(broker);
      onTestFinished(() => client.endAsync(true));
      const messages = [];
      client.on("error", () => {});
      client.on("message", (topic, payload, { retain }) =>
        messages.push({ channel: topic.split("/")[2], payload, retain }),
      );
      await client.subscribeAsync("matlink/#");
      const on = (channel) => messages.filter((message) => message.channel === channel);
      return {
        client,
        messages,
        on,
        latest: (channel) => JSON.parse(on(channel).at(-1)?.payload ?? "{}"),
        /** The ranges that a sink has called stored. */
        acknowledged: () =>
          on("ack").flatMap(({ payload }) =>
            JSON.parse(payload).receipts.flatMap(({ stored = [] }) => stored),
          ),
      };
    },

    /** The audit of a folder; empty while the folder is not there yet. */
    verify: async (path) => JSON.parse((await rig.matlink("verify", path, "--json")).stdout || "{}"),
    holds: (path, frames) => until(async () => (await rig.verify(path)).frames >= frames),
    exportFrames: async (path) =>
      parseNdjson((await rig.matlink("export", path)).stdout).filter((line) => !line.format),
  };
  return rig;
}

export const startMosquitto = (cwd, lines) =>
  ready(start(MOSQUITTO, configureMosquitto(cwd, lines), { cwd }), MOSQUITTO_READY);

async function ready(running, pattern) {
  await running.says(pattern);
  return running;
}
