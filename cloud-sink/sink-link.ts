import { randomBytes } from "node:crypto";
import { connect, type MqttClient } from "mqtt";
import type { Log } from "../core/log.ts";
import type { BrokerAccess } from "../mqtt/broker-access.ts";
import { BrokerLink } from "../mqtt/broker-link.ts";

/**
 * Mosquitto's default is 20 messages at a time. The rest then wait in its one queue, which drops whatever comes
 * once it is full. With this they wait in the sink's, which is fair.
 */
const RECEIVE_MAXIMUM = 4096;

/** Short, since a broker on MQTT 3.1.1 may send only 20 messages before it waits for their PUBACKs. */
const GATHER_WRITES_MS = 5;

/** MQTT.js writes each PUBACK by itself, and with many small batches those system calls add up. */
function gatherWrites(client: MqttClient): MqttClient {
  const { stream } = client;
  let timer: NodeJS.Timeout | undefined;
  return client.on("message", () => {
    if (timer) return;
    stream.cork();
    timer = setTimeout(() => {
      timer = undefined;
      stream.uncork();
    }, GATHER_WRITES_MS);
  });
}

export function newSinkId(): string {
  return `matlink-sink-${randomBytes(5).toString("hex")}`;
}

/** The session is clean: a broker's queue cannot be trusted, and gateways resend from their spools. */
export function createSinkLink(broker: BrokerAccess, topics: readonly string[], log: Log): BrokerLink {
  return new BrokerLink({
    ...broker,
    connect: (url, options) =>
      gatherWrites(
        connect(url, { ...options, properties: { ...options.properties, receiveMaximum: RECEIVE_MAXIMUM } }),
      ),
    clientId: newSinkId(),
    topics,
    log,
  });
}
