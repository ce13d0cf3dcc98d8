import { randomBytes } from "node:crypto";
import { connect } from "mqtt";
import type { Log } from "../core/log.ts";
import type { BrokerAccess } from "../core/wire/broker-access.ts";
import { BrokerLink } from "../core/wire/broker-link.ts";

/**
 * Mosquitto's default is 20 messages at a time. The rest then wait in its one queue, which drops whatever comes
 * once it is full. With this they wait in the sink's, which is fair.
 */
const RECEIVE_MAXIMUM = 4096;

export function newSinkId(): string {
  return `matlink-sink-${randomBytes(5).toString("hex")}`;
}

/** The session is clean: a broker's queue cannot be trusted, and gateways resend from their spools. */
export function createSinkLink(broker: BrokerAccess, topics: readonly string[], log: Log): BrokerLink {
  return new BrokerLink({
    ...broker,
    connect: (url, options) =>
      connect(url, { ...options, properties: { ...options.properties, receiveMaximum: RECEIVE_MAXIMUM } }),
    clientId: newSinkId(),
    topics,
    log,
  });
}
