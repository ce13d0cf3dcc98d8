/** The broker, TLS, the credentials and the sink. */

import { randomBytes, X509Certificate } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { orNothing } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { isLoopback } from "../../core/wire/address.ts";
import { decodeAck, encodeJson } from "../../core/wire/messages.ts";
import type { ReportedStatus } from "../../core/wire/status.ts";
import { topicOf } from "../../core/wire/topics.ts";
import { type BrokerAccess, usesTls, withoutCredentials } from "../../mqtt/broker-access.ts";
import { BrokerLink } from "../../mqtt/broker-link.ts";
import { describeRefusal } from "../../mqtt/link-faults.ts";
import { fail, failWith, pass, skip, type Verdict } from "./verdict.ts";

export interface Destination {
  readonly access: BrokerAccess;
  readonly prefix: string;
  readonly device: string;
  readonly wantsSink: boolean;
}

export interface Contact {
  readonly broker: Verdict;
  readonly sink: Verdict;
  /** The least by which the sink's clock is ahead of this one; negative if it is behind. */
  readonly sinkLeadMs?: number | undefined;
}

const PROBE_AGAIN_MS = 1000;
const RENEW_WITHIN_DAYS = 30;

const NOT_CONNECTED = skip("It needs the broker.");
const NO_SINK_WANTED = skip("With --release-on broker, none is needed.");

/** A broker may name clients by their user, and would then drop a connected gateway for a second sign-in. */
export function contactByGateway({ mat, spool, uplink }: ReportedStatus, destination: Destination): Contact {
  const broker = pass("The gateway is connected and signed in.");
  if (!destination.wantsSink) return { broker, sink: NO_SINK_WANTED };
  if (uplink?.state === "probing")
    return { broker, sink: noSink("No sink answers the gateway.", destination) };
  const isAnswered = mat?.state === "reading" && Boolean(spool?.acknowledgedFrames);
  return {
    broker,
    sink: isAnswered
      ? pass("A sink acknowledges the gateway's frames.")
      : skip("The gateway has sent nothing new for a sink to answer."),
  };
}

/** Signs in under an id of its own and with no will, and publishes only probes, which nobody keeps. */
export async function contactBroker(destination: Destination, waitMs: number, log: Log): Promise<Contact> {
  const { access, prefix, device, wantsSink } = destination;
  const name = withoutCredentials(access.url);
  const probeTopic = topicOf(prefix, device, "probe");
  const link = new BrokerLink({
    ...access,
    clientId: `matlink-doctor-${randomBytes(8).toString("hex")}`,
    topics: [topicOf(prefix, device, "ack")],
    log,
  });
  const heard: { taken?: true; refusal?: Error; answer?: { leadMs: number | undefined } } = {};
  let askedAtMs = 0;
  link.start({
    up: () => (askedAtMs = Date.now()),
    message(_, payload, retained) {
      // A sink never retains an acknowledgement, and an old one says nothing about now.
      const ack = retained ? undefined : orNothing(() => decodeAck(payload));
      if (ack) heard.answer ??= { leadMs: ack.timeUs && leadMsOf(ack.timeUs / 1000, askedAtMs, Date.now()) };
    },
  });
  // The link gives up by itself, with the reason.
  while (!link.isUp && !link.problem) await sleep(20);
  const endMs = performance.now() + waitMs;
  const isSettled = (): unknown => link.problem ?? heard.refusal ?? (wantsSink ? heard.answer : heard.taken);
  for (let probeAtMs = 0; !isSettled() && performance.now() < endMs; await sleep(20)) {
    if (performance.now() < probeAtMs) continue;
    probeAtMs = performance.now() + PROBE_AGAIN_MS;
    link.publish(probeTopic, encodeJson({}), {
      confirmed: (refusal) => Object.assign(heard, refusal ? { refusal } : { taken: true }),
    });
  }
  const problem =
    link.problem ??
    (heard.refusal && `${name} did not take ${probeTopic}: ${describeRefusal(heard.refusal)}`);
  await link.stop();
  if (problem) {
    const fix = "Check --broker, the credentials and this machine's network. The broker's log may say more.";
    return { broker: failWith(problem, fix), sink: NOT_CONNECTED };
  }
  const broker = pass(`${name} lets ${device} in.`);
  if (!wantsSink) return { broker, sink: NO_SINK_WANTED };
  if (!heard.answer) return { broker, sink: noSink(`No sink answered in ${waitMs / 1000} s.`, destination) };
  return { broker, sink: pass("A sink answers."), sinkLeadMs: heard.answer.leadMs };
}

/** A handshake that fails is the broker check's to tell. This is for what works today and should not be left so. */
export function checkTls({ url, password, cert }: BrokerAccess, connected: boolean, nowMs: number): Verdict {
  if (!usesTls(url)) {
    return password === undefined || isLoopback(new URL(url).hostname)
      ? skip("It is not in use.")
      : fail(
          "The password and the frames travel unencrypted.",
          "Use the broker's mqtts:// or wss:// address.",
        );
  }
  const endMs = cert === undefined ? Infinity : Date.parse(new X509Certificate(cert).validTo);
  if (endMs - nowMs < RENEW_WITHIN_DAYS * 86_400_000) {
    const day = new Date(endMs).toISOString().slice(0, 10);
    return fail(
      `The client certificate ${endMs < nowMs ? "expired" : "expires"} on ${day}.`,
      "Have a new one issued.",
    );
  }
  return connected ? pass("The broker's certificate is trusted.") : NOT_CONNECTED;
}

function noSink(found: string, { prefix, device }: Destination): Verdict {
  return fail(
    found,
    `Start \`matlink sink\` on this broker with --prefix ${prefix}. If one runs, check that these credentials were issued for ${device}.`,
  );
}

/** The sink read its clock at some moment between the question and the answer. */
function leadMsOf(sinkMs: number, askedAtMs: number, answeredAtMs: number): number {
  return sinkMs - Math.min(Math.max(sinkMs, askedAtMs), answeredAtMs);
}
