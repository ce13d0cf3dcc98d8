/** What a sink needs beside its shared subscriptions, to be one of a group. Each takes a short connection of its own. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Ack, encodeJson } from "../core/wire/messages.ts";
import { topicOf } from "../core/wire/topics.ts";
import type { BrokerLink, LinkListener } from "../mqtt/broker-link.ts";
import { newSinkId } from "./sink-link.ts";

const ECHO_TRIES = 30;
const ECHO_WAIT_MS = 100;

/** MQTT does not mark the last retained message. They are taken to have all come after this long with none. */
const RETAINED_QUIET_MS = 2000;

export type OpenLink = (topics: readonly string[]) => BrokerLink;

export function sharedTopic(group: string, topic: string): string {
  return `$share/${group}/${topic}`;
}

/**
 * Some brokers grant a shared subscription and then deliver nothing on it, so only a message proves one.
 * It is an empty acknowledgement to no device, as a sink may write nothing else. It waits for a broker that is down.
 */
export async function checkBrokerShares(open: OpenLink, prefix: string, signal: AbortSignal): Promise<void> {
  const id = newSinkId();
  const topic = topicOf(prefix, id, "ack");
  const link = open([]);
  let echoed = false;
  let tries = 0;
  link.start({
    up: () => link.subscribe(sharedTopic(id, topic)),
    // MQTT 5 lets a broker answer the subscription by hanging up.
    down: () => (tries += ECHO_TRIES / 3),
    message: () => (echoed = true),
  });
  try {
    for (; !echoed && tries < ECHO_TRIES; await sleep(ECHO_WAIT_MS, undefined, { signal })) {
      if (!link.isUp) continue;
      link.publish(topic, encodeJson({ receipts: [] } satisfies Ack), { qos: 0 });
      tries++;
    }
  } finally {
    await link.stop();
  }
  if (echoed) return;
  throw new Error(
    "--group: the broker delivers nothing on a shared subscription. Use one that has them, such as Mosquitto 2, " +
      `and let this user read and write ${topicOf(prefix, "+", "ack")}. Or run one sink, with no --group.`,
  );
}

/** A shared subscription brings no retained messages, and those say who is online and who is waiting for a sink. */
export async function fetchRetainedStatuses(
  open: OpenLink,
  prefix: string,
  receive: LinkListener["message"],
  signal: AbortSignal,
): Promise<void> {
  const link = open([topicOf(prefix, "+", "status")]);
  let heard = true;
  link.start({
    up: () => (heard = true),
    message: (topic, payload, retained) => {
      heard ||= retained;
      if (retained) receive(topic, payload, true);
    },
  });
  while (heard && !signal.aborted) {
    heard = false;
    await sleep(RETAINED_QUIET_MS, undefined, { signal }).catch(() => undefined);
  }
  await link.stop();
}
