/**
 * A connection to a broker that comes back by itself and queues nothing.
 *
 * MQTT.js's own reconnection is not used: it has no back-off, gives up on a refused password,
 * and keeps offline publishes in memory without limit. Each attempt here is a new client instead.
 */

import { connect, type IClientOptions, type IConnackPacket, type MqttClient } from "mqtt";
import { codeOf, messageOf } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { type Log, ThrottledWarning } from "../core/log.ts";
import { within } from "../core/tasks.ts";
import { isLoopback } from "../core/wire/address.ts";
import { type Backoff, backoffMs } from "./backoff.ts";
import { type BrokerAccess, usesTls, withBareUrl, withoutCredentials } from "./broker-access.ts";
import {
  ACCESS_FLAGS,
  type AccessNames,
  type Attempt,
  describeLinkFault,
  describeRefusal,
  MALFORMED_PACKET,
} from "./link-faults.ts";
import { PacketMeter } from "./packet-meter.ts";
import { Publisher, type PublishOptions } from "./publisher.ts";

export interface LinkListener {
  /** Connected and subscribed. MQTT 3.1.1 cannot state a packet limit, so there it is Infinity. */
  up(maxPacketBytes: number): void;
  down?(): void;
  message(topic: string, payload: Uint8Array, retained: boolean): void;
}

/** The part of a link that senders use. While it is down, both methods do nothing. */
export interface Transport {
  publish(topic: string, payload: Uint8Array, options?: PublishOptions): void;
  /** Lasts until the link drops. */
  subscribe(topic: string): void;
}

/** The part of a link that its owner uses. */
export type Link = Transport & Pick<BrokerLink, "isUp" | "start" | "stop">;

export interface BrokerLinkOptions extends BrokerAccess {
  /** Default MQTT.js's own. */
  readonly connect?: (url: string, options: IClientOptions) => MqttClient;
  /** Must be hard to guess: a broker drops this link for anyone who connects with the same id. */
  readonly clientId: string;
  readonly log: Log;
  /** For the advice that goes with a fault. Default the flags of the commands. */
  readonly accessNames?: AccessNames | undefined;
  readonly topics?: readonly string[];
  /** Retained by the broker if the link dies. */
  readonly will?: { readonly topic: string; readonly payload: string };
  /** Of a message received. Default the largest batch. */
  readonly maxPayloadBytes?: number;
  /** Default 20. A half-open connection is noticed after one and a half times this. */
  readonly keepaliveS?: number;
  /** Default 0.25 s, doubling to 15 s. */
  readonly reconnect?: Backoff;
}

const RECONNECT: Backoff = { firstMs: 250, maxMs: 15_000 };
const CONNECT_TIMEOUT_MS = 15_000;

/** A link that drops sooner still counts as a failure, or a broker that hangs up would be hammered. */
const STABLE_AFTER_MS = 10_000;

/** MQTT.js waits for ever for the PUBACKs of a dead broker. */
const GOODBYE_MS = 1000;

/** CONNACK codes of MQTT 3.1.1 and 5. */
const WRONG_VERSION: readonly unknown[] = [1, 0x84];

export class BrokerLink implements Transport {
  readonly #options: BrokerLinkOptions;
  readonly #access: BrokerAccess;
  readonly #name: string;
  readonly #ownersTrouble: ThrottledWarning;
  #trouble: ThrottledWarning;
  #client: MqttClient | undefined;
  #publisher: Publisher | undefined;
  #upAtMs: number | undefined;
  #failures = 0;
  #problem: string | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;

  constructor(options: BrokerLinkOptions) {
    this.#options = options;
    this.#access = withBareUrl(options);
    this.#name = withoutCredentials(options.url);
    this.#ownersTrouble = new ThrottledWarning(options.log);
    this.#trouble = new ThrottledWarning(options.log);
  }

  get isUp(): boolean {
    return this.#upAtMs !== undefined;
  }

  /** Why the link is down. */
  get problem(): string | undefined {
    return this.#problem;
  }

  start(listener: LinkListener): void {
    const { url, password } = this.#access;
    if (password !== undefined && !usesTls(url) && !isLoopback(new URL(url).hostname)) {
      this.#options.log.warn(
        `${this.#name}: the password and the data travel unencrypted. Use mqtts:// or wss://.`,
      );
    }
    this.#attempt(listener, 5);
  }

  publish(topic: string, payload: Uint8Array, options: PublishOptions = {}): void {
    this.#publisher?.publish(topic, payload, options);
  }

  subscribe(topic: string): void {
    if (!this.isUp) return;
    this.#client?.subscribe(topic, { qos: 1 }, (error) => {
      if (error && this.isUp) this.#trouble.warn(() => `${this.#name} refused ${topic}: ${error.message}`);
    });
  }

  async stop(): Promise<void> {
    const client = this.#client;
    const wasUp = this.isUp;
    clearTimeout(this.#retry);
    this.#client = undefined;
    this.#publisher = undefined;
    this.#upAtMs = undefined;
    if (!client) return;
    await within(GOODBYE_MS, new Promise((ended) => client.end(!wasUp, ended)));
    client.stream.destroy();
  }

  #attempt(listener: LinkListener, protocolVersion: 4 | 5): void {
    try {
      this.#connect(listener, protocolVersion);
    } catch (error) {
      this.#client = undefined;
      const attempt = { ...this.#describe(protocolVersion), accepted: false, secured: false };
      // Like any other failure, it comes after `start` has returned.
      this.#retry = setTimeout(() => this.#wentDown(listener, describeLinkFault(error, attempt)));
    }
  }

  #describe(protocolVersion: 4 | 5): Omit<Attempt, "accepted" | "secured"> {
    return { access: this.#access, names: this.#options.accessNames ?? ACCESS_FLAGS, protocolVersion };
  }

  #connect(listener: LinkListener, protocolVersion: 4 | 5): void {
    const { clientId, will, keepaliveS = 20, topics = [] } = this.#options;
    const maxPacketBytes =
      (this.#options.maxPayloadBytes ?? LIMITS.payloadBytes) + LIMITS.packetOverheadBytes;
    const client = (this.#options.connect ?? connect)(this.#access.url, {
      ...signInOptions(this.#access),
      ...ipv6Options(this.#access.url),
      clientId,
      protocolVersion,
      clean: true,
      keepalive: keepaliveS,
      reconnectPeriod: 0,
      connectTimeout: CONNECT_TIMEOUT_MS,
      // The cache is 65,536 small Buffers, about 10 MiB.
      writeCache: false,
      // A broker that is told the limit leaves larger messages out, and the link stays up.
      ...(protocolVersion === 5 && { properties: { maximumPacketSize: maxPacketBytes } }),
      // A WebSocket message is gathered before the meter sees it, and may hold the start of the next packet.
      wsOptions: { maxPayload: 2 * maxPacketBytes, perMessageDeflate: false },
      ...(will && { will: { ...will, qos: 1, retain: true } }),
    });
    this.#client = client;
    let cause: unknown;
    let accepted = false;
    let secured = false;
    client.stream.once("secureConnect", () => {
      secured = true;
    });

    const drop = (error: unknown): void => {
      cause ??= error;
      client.stream.destroy();
    };

    const meter = new PacketMeter();
    client.stream.on("data", (chunk: Uint8Array) => {
      const bytes = meter.findOversize(chunk, maxPacketBytes);
      if (bytes !== undefined)
        drop(new Error(`it sent a packet of ${bytes} bytes, and the limit is ${maxPacketBytes}`));
    });
    // MQTT.js keeps quiet about an error with no code, such as an HTTP status in answer to a WebSocket.
    client.stream.on("error", (error) => {
      cause ??= error;
    });
    const subscribed = (connack: IConnackPacket, error?: Error | null): void => {
      if (client !== this.#client) return;
      try {
        if (error) drop(error);
        else this.#cameUp(listener, client, connack);
      } catch (thrown) {
        // A listener that is half set up gets a new connection to start again on.
        drop(thrown);
      }
    };
    client.on("connect", (connack) => {
      accepted = true;
      // Nagle would hold each small acknowledgement back for 40 ms.
      (client.stream as { setNoDelay?: () => void }).setNoDelay?.();
      if (topics.length === 0) subscribed(connack);
      else client.subscribe([...topics], { qos: 1 }, (error) => subscribed(connack, error));
    });
    client.on("message", (topic, payload, packet) => {
      if (client === this.#client) this.#tell(() => listener.message(topic, payload, packet.retain));
    });
    client.on("error", (error) => {
      cause ??= error;
    });
    // MQTT.js may report the error just after the close.
    client.once("close", () =>
      queueMicrotask(() => {
        if (client !== this.#client) return;
        this.#client = undefined;
        client.end(true);
        const attempt = { ...this.#describe(protocolVersion), accepted, secured };
        if (protocolVersion === 5 && !this.isUp && mayLackVersion5(cause)) this.#attempt(listener, 4);
        else this.#wentDown(listener, describeLinkFault(cause, attempt));
      }),
    );
  }

  #cameUp(listener: LinkListener, client: MqttClient, { properties }: IConnackPacket): void {
    const { log } = this.#options;
    this.#upAtMs = performance.now();
    this.#problem = undefined;
    this.#publisher = new Publisher(
      client,
      properties?.receiveMaximum ?? Infinity,
      (topic, refusal, confirmed) => {
        if (refusal)
          this.#trouble.warn(() => `${this.#name} did not take ${topic}: ${describeRefusal(refusal)}`);
        this.#tell(() => confirmed?.(refusal));
      },
    );
    log.info(`Connected to ${this.#name} (MQTT ${client.options.protocolVersion === 5 ? "5" : "3.1.1"})`);
    listener.up(properties?.maximumPacketSize ?? Infinity);
  }

  #wentDown(listener: LinkListener, fault: string): void {
    const upAtMs = this.#upAtMs;
    this.#publisher = undefined;
    this.#upAtMs = undefined;
    if (upAtMs !== undefined && performance.now() - upAtMs > STABLE_AFTER_MS) {
      this.#failures = 0;
      this.#trouble = new ThrottledWarning(this.#options.log);
    }
    this.#problem = `${this.#name}: ${fault}`;
    const waitMs = backoffMs(this.#options.reconnect ?? RECONNECT, this.#failures++, Math.random);
    // Set first, so that an owner who answers the news with `stop` cancels it.
    this.#retry = setTimeout(() => this.#attempt(listener, 5), waitMs);
    this.#trouble.warn(() => `${this.#problem} Trying again.`);
    if (upAtMs !== undefined) this.#tell(() => listener.down?.());
  }

  /** An error that got into MQTT.js would leave it connected, and reading no further packet. */
  #tell(callback: () => void): void {
    try {
      callback();
    } catch (error) {
      this.#ownersTrouble.warn(() => `Could not handle what came from ${this.#name}: ${messageOf(error)}`);
    }
  }
}

/** A 3.1.1 broker answers version 5 with a refusal, with a CONNACK that does not parse, or by hanging up. */
function mayLackVersion5(cause: unknown): boolean {
  const code = codeOf(cause);
  return (
    cause === undefined || WRONG_VERSION.includes(code) || code === MALFORMED_PACKET || code === "ECONNRESET"
  );
}

/** MQTT.js takes the brackets off an IPv6 address, and then builds a WebSocket's URL without them. */
function ipv6Options(url: string): IClientOptions {
  const { protocol, hostname } = new URL(url);
  return protocol.startsWith("ws") && hostname.startsWith("[") ? { hostname } : {};
}

function signInOptions({ username, password, ca, cert, key }: BrokerAccess): IClientOptions {
  return {
    ...(username !== undefined && { username }),
    // With DEBUG set, MQTT.js's own log prints all its options, and its encoder prints every string.
    ...(password !== undefined && { password: Buffer.from(password) }),
    log: () => undefined,
    ...(ca !== undefined && { ca }),
    ...(cert !== undefined && { cert, key }),
    // Stated, or NODE_TLS_REJECT_UNAUTHORIZED would turn it off for wss.
    rejectUnauthorized: true,
  };
}
