import { randomBytes } from "node:crypto";
import { FormatError, orFormatError } from "../../core/errors.ts";
import { type Log, NO_LOG, ThrottledWarning } from "../../core/log.ts";
import { type Channel, parseTopic, topicOf } from "../../core/wire/topics.ts";
import type { BrokerAccess } from "../broker-access.ts";
import { BrokerLink } from "../broker-link.ts";
import type { AccessNames } from "../link-faults.ts";

export interface ReceivedMessage {
  readonly device: string;
  readonly channel: string;
  readonly payload: Uint8Array;
  readonly retained: boolean;
}

export interface ListenOptions {
  readonly access: BrokerAccess;
  /** Default the flags of the commands. */
  readonly accessNames?: AccessNames;
  readonly prefix: string;
  /** Undefined for every mat. */
  readonly device: string | undefined;
  readonly channels: readonly Channel[];
  /** A FormatError that it throws becomes a warning. */
  readonly hear: (message: ReceivedMessage) => void;
  readonly warn: (message: string) => void;
  /** Gives up the first attempt to connect, with no error. */
  readonly signal: AbortSignal;
}

/** It has no way to publish, so a subscriber can never release a gateway's frames. */
export type Listening = Pick<BrokerLink, "problem" | "stop">;

/**
 * Resolves once subscribed. Rejects if the first attempt fails, which is most often a wrong address or
 * password. From then on the connection comes back by itself, until it is stopped.
 */
export async function listen(options: ListenOptions): Promise<Listening> {
  const { access, accessNames, prefix, device = "+", channels, hear, warn, signal } = options;
  let endAttempt: ((problem?: string) => void) | undefined;
  const log: Log = {
    ...NO_LOG,
    warn: (message) => (endAttempt && link.problem ? endAttempt(link.problem) : warn(message)),
    error: warn,
  };
  const unreadable = new ThrottledWarning(log);
  const link: BrokerLink = new BrokerLink({
    ...access,
    accessNames,
    clientId: `matlink-reader-${randomBytes(8).toString("hex")}`,
    topics: channels.map((channel) => topicOf(prefix, device, channel)),
    log,
  });
  const message = (topic: string, payload: Uint8Array, retained: boolean): void => {
    const source = parseTopic(prefix, topic);
    // An empty payload is how a retained message is cleared.
    if (!source || payload.length === 0) return;
    const fault = orFormatError(() => hear({ ...source, payload, retained }));
    if (fault instanceof FormatError)
      unreadable.warn(() => `Ignored a message on ${topic}: ${fault.message}`);
  };
  if (signal.aborted) return link;

  const problem = await new Promise<string | undefined>((resolve) => {
    const succeed = (): void => endAttempt?.();
    endAttempt = (found) => {
      endAttempt = undefined;
      signal.removeEventListener("abort", succeed);
      resolve(found);
    };
    signal.addEventListener("abort", succeed);
    link.start({ up: succeed, message });
  });
  if (problem === undefined) return link;
  await link.stop();
  throw new Error(problem);
}
