import { LIMITS } from "../core/limits.ts";
import type { Log } from "../core/log.ts";
import type { MatEvent } from "../core/summary/events.ts";
import type { Summary } from "../core/summary/figures.ts";
import { type Ack, encodeJson } from "../core/wire/messages.ts";
import { describeTwins } from "../core/wire/status.ts";
import { topicOf } from "../core/wire/topics.ts";
import type { BrokerAccess } from "../mqtt/broker-access.ts";
import type { BrokerLinkOptions, Link } from "../mqtt/broker-link.ts";
import type { HomeAssistant } from "./home-assistant.ts";
import type { Host } from "./host.ts";
import type { Status } from "./status.ts";
import { RequestResponder, type RequestResponderOptions } from "./summary/request-responder.ts";
import type { Outbox } from "./uplink/outbox.ts";
import { Uplink, type UplinkSettings } from "./uplink/uplink.ts";

/** A change of state is published at once; this is for the figures. A longer batch latency stretches it. */
const STATUS_INTERVAL_MS = 5000;

/** How long a stop waits for the last acknowledgements. What is left goes after the next start. */
const LAST_ACKS_MS = 2000;

/** A sink tells of twins every few seconds, for as long as they run. */
const TWINS_MS = 10_000;

export interface BrokerSettings
  extends UplinkSettings,
    BrokerAccess,
    Pick<BrokerLinkOptions, "keepaliveS" | "reconnect"> {}

export interface BrokerSessionOptions
  extends BrokerSettings,
    Pick<RequestResponderOptions, "summarise" | "wallUs"> {
  readonly device: string;
  readonly link: Link;
  readonly outbox: Outbox;
  readonly status: () => Status;
  readonly statusWithHealth: () => Promise<Status>;
  readonly summary: () => Summary | undefined;
  readonly homeAssistant?: HomeAssistant | undefined;
  readonly onSinkTime: (timeUs: number) => void;
  readonly nowMs: () => number;
  readonly host: Pick<Host, "sleep" | "random">;
  readonly log: Log;
}

/** `suffix` tells two gateways apart that were given the same device id. */
export function linkOptionsOf(
  broker: BrokerSettings,
  device: string,
  suffix: string,
  log: Log,
): BrokerLinkOptions {
  const will = {
    topic: topicOf(broker.prefix, device, "status"),
    payload: JSON.stringify({ state: "offline", device }),
  };
  return {
    ...broker,
    clientId: `matlink-${device}-${suffix}`,
    will,
    maxPayloadBytes: LIMITS.headerBytes,
    log,
  };
}

/** A gateway's presence on the broker: its uplink, status, summary and events, and its answers to requests. */
export class BrokerSession {
  readonly uplink: Uplink;
  readonly #options: BrokerSessionOptions;
  readonly #link: Link;
  readonly #responder: RequestResponder;
  #published = { states: "", atMs: -Infinity };
  #twins: { readonly problem: string; readonly untilMs: number } | undefined;
  #stopped = false;

  constructor(options: BrokerSessionOptions) {
    const { prefix, device, host } = options;
    this.#options = options;
    this.#link = options.link;
    this.uplink = new Uplink({ ...options, transport: this.#link, random: host.random, onAck: this.#onAck });
    this.#responder = new RequestResponder({
      ...options,
      // At QoS 0, so that answers never queue ahead of frames.
      publish: (payload) => this.#link.publish(topicOf(prefix, device, "response"), payload, { qos: 0 }),
    });
  }

  /** What is wrong beside the mat and the spool. */
  get problem(): string | undefined {
    return this.#twins && this.#options.nowMs() < this.#twins.untilMs ? this.#twins.problem : undefined;
  }

  start(): void {
    const requests = topicOf(this.#options.prefix, this.#options.device, "request");
    this.#link.start({
      up: (maxPacketBytes) => {
        this.uplink.up(maxPacketBytes);
        this.#responder.maxPacketBytes = maxPacketBytes;
        this.#link.subscribe(requests);
        this.#published = { states: "", atMs: -Infinity };
        void this.publishStatusIfDue();
        this.publishSummary();
        this.#options.homeAssistant?.up(this.#link);
      },
      down: () => this.uplink.down(),
      message: (topic, payload, retained) => {
        this.#options.homeAssistant?.message(topic, payload, retained);
        if (topic !== requests) this.uplink.message(topic, payload, retained);
        // A retained request would be answered again at every reconnection.
        else if (!retained) void this.#responder.answer(payload);
      },
    });
  }

  /** Never rejects. */
  async publishStatusIfDue(): Promise<void> {
    if (!this.#link.isUp) return;
    const status = this.#options.status();
    const nowMs = this.#options.nowMs();
    const states = JSON.stringify([
      status.mat.state,
      status.mat.problem,
      status.spool.problem,
      status.problem,
      status.uplink?.state,
      status.activity.occupied,
      status.activity.pressureHeld,
      status.activity.silent,
    ]);
    const intervalMs = Math.max(STATUS_INTERVAL_MS, this.#options.batchLatencyMs);
    if (states === this.#published.states && nowMs - this.#published.atMs < intervalMs) return;
    this.#published = { states, atMs: nowMs };
    const full = await this.#options.statusWithHealth();
    if (!this.#stopped) this.#retain("status", full);
  }

  publishSummary(): void {
    const summary = this.#options.summary();
    if (summary) this.#retain("summary", summary);
  }

  /** Dropped while offline: the sink finds the same events in the frames. */
  publishEvent(event: MatEvent): void {
    const { prefix, device } = this.#options;
    this.#link.publish(topicOf(prefix, device, "event"), encodeJson(event));
  }

  async stop(): Promise<void> {
    const { nowMs, host, status } = this.#options;
    const deadlineMs = nowMs() + LAST_ACKS_MS;
    this.uplink.flush();
    while (this.uplink.state === "sending" && !this.uplink.owed().next().done && nowMs() < deadlineMs) {
      void this.uplink.pump();
      await host.sleep(10);
    }
    this.uplink.down();
    this.#stopped = true;
    // A clean disconnect cancels the will, so its job is done here.
    const last: Status = { ...status(), state: "offline" };
    this.#retain("status", last);
    await this.#link.stop();
  }

  readonly #onAck = ({ timeUs, twins }: Ack): void => {
    const { onSinkTime, nowMs, log } = this.#options;
    if (timeUs !== undefined) onSinkTime(timeUs);
    if (!twins) return;
    const problem = describeTwins(twins);
    if (problem !== this.problem) log.warn(problem);
    this.#twins = { problem, untilMs: nowMs() + TWINS_MS };
  };

  #retain(channel: "status" | "summary", message: Status | Summary): void {
    const { prefix, device } = this.#options;
    const payload = new TextEncoder().encode(JSON.stringify(message, shortened));
    this.#link.publish(topicOf(prefix, device, channel), payload, { retain: true });
  }
}

/** These are read by people, and sent every few seconds on metered links. A peak is a frame's own value, and stays exact. */
function shortened(key: string, value: unknown): unknown {
  const isLong = typeof value === "number" && !Number.isInteger(value) && key !== "peakPressure";
  return isLong ? Number(value.toPrecision(5)) : value;
}
