/**
 * Carries an outbox to the sink. Only the sink's acknowledgement releases anything; a PUBACK just
 * makes room for the next message. It has no timer of its own: its owner calls `pump`.
 */

import type { CodecId } from "../../core/codec/codec.ts";
import { messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import type { Range } from "../../core/ranges.ts";
import { rangeOf } from "../../core/recording/frame.ts";
import { type Header, keyOf, type Run } from "../../core/recording/header.ts";
import { batchOf, checkCodecRuns, checksumOf, encodeBatch } from "../../core/wire/batch.ts";
import {
  type Ack,
  decodeAck,
  encodeJson,
  type LossMessage,
  type Probe,
  type Receipt,
} from "../../core/wire/messages.ts";
import { type Channel, parseTopic, topicOf } from "../../core/wire/topics.ts";
import type { Backoff } from "../../mqtt/backoff.ts";
import type { LinkListener, Transport } from "../../mqtt/broker-link.ts";
import type { PublishOptions } from "../../mqtt/publisher.ts";
import { FormerNames } from "./former-names.ts";
import type { Access, Outbox, Owed } from "./outbox.ts";
import { type Pacing, Planner, type Task } from "./planner.ts";
import { type Flight, type Lane, SendWindow } from "./send-window.ts";

export interface UplinkSettings extends Pacing {
  readonly prefix: string;
  readonly codec: CodecId;
  /** "broker" is for subscribers with no sink, and gives up the promise of delivery. */
  readonly releaseOn: "sink" | "broker";
}

export interface UplinkOptions extends UplinkSettings {
  readonly outbox: Outbox;
  /** A gateway's own. Without it, every device of the outbox is taken to be allowed. */
  readonly device?: string | undefined;
  readonly transport: Transport;
  readonly nowMs: () => number;
  readonly log: Log;
  readonly onAck?: (ack: Ack) => void;
  /** Default 1 s, doubling to 5 minutes. */
  readonly probe?: Backoff;
  readonly random?: () => number;
}

/** After connecting, a gateway's backlog waits this long for a sink to say who it is. */
const GREETING_MS = 2000;

/** Twice what both lanes can have on their way, so that late receipts still count. */
const REMEMBERED_BATCHES = 512;

const LANES: readonly Lane[] = ["live", "backlog"];

export class Uplink implements LinkListener {
  readonly #options: UplinkOptions;
  readonly #codec: CodecId;
  readonly #window: SendWindow;
  readonly #planner: Planner;
  readonly #trouble: ThrottledWarning;
  /** Throttled by itself, so that it neither hides other trouble nor is hidden by it. */
  readonly #sizeTrouble: ThrottledWarning;
  readonly #running = new Map<Lane, Promise<void>>();
  /** The devices whose acknowledgements this connection has subscribed to. */
  readonly #subscribed = new Set<string>();
  /** What the sink has been sent since the last sign of trouble. */
  readonly #announcedHeaders = new Map<Lane, Header>();
  readonly #formerNames: FormerNames | undefined;
  /** The checksums of the latest backlog batches. A receipt for any other is another sender's. */
  readonly #sentBatches = new Set<number>();
  #backlogAtMs = -Infinity;
  #announcedAnchors = new WeakSet<object>();
  #lastDevice: string | undefined;
  #bytesPerFrame = 0;
  #sentBytes = 0;

  constructor(options: UplinkOptions) {
    this.#options = options;
    this.#codec = codecThatRuns(options);
    const { outbox, device, random = Math.random, log } = options;
    this.#window = new SendWindow(options.probe ?? { firstMs: 1000, maxMs: 300_000 }, random);
    this.#formerNames = device === undefined ? undefined : new FormerNames(device, random, log);
    this.#planner = new Planner(
      { owed: () => this.owed(), live: () => outbox.live() },
      this.#window,
      options,
    );
    this.#trouble = new ThrottledWarning(options.log, options.nowMs);
    this.#sizeTrouble = new ThrottledWarning(options.log, options.nowMs);
  }

  get state(): SendWindow["state"] {
    return this.#window.state;
  }

  get sentBytes(): number {
    return this.#sentBytes;
  }

  /** As far as the broker allows it to be sent. */
  *owed(): Generator<Owed> {
    for (const owed of this.#options.outbox.owed()) {
      const access = this.#access(owed.name.device);
      if (access === "barred") this.#formerNames?.warnOnce(owed.name.device);
      if (access === "allowed") yield owed;
    }
  }

  up(maxPacketBytes: number): void {
    const { device, releaseOn, nowMs } = this.#options;
    this.#subscribed.clear();
    this.#forgetAnnouncements();
    this.#window.connected(maxPacketBytes);
    if (device !== undefined && releaseOn === "sink" && this.#window.state === "sending") {
      this.#probe(device);
      this.#backlogAtMs = nowMs() + GREETING_MS;
    }
    void this.pump();
  }

  down(): void {
    this.#window.disconnected(this.#options.nowMs());
    this.#formerNames?.disconnected(this.#options.nowMs());
  }

  message(topic: string, payload: Uint8Array, retained: boolean): void {
    const { prefix, outbox, releaseOn, nowMs, onAck, log } = this.#options;
    const { device, channel } = parseTopic(prefix, topic) ?? {};
    // A sink never retains an acknowledgement, and an old one says nothing about now.
    if (device === undefined || channel !== "ack" || retained) return;
    let ack: Ack;
    try {
      ack = decodeAck(payload);
    } catch (error) {
      this.#trouble.warn(() => `Ignored a message on ${topic}: ${messageOf(error)}`);
      return;
    }
    if (this.#window.state === "probing") log.info("A sink answers");
    this.#window.heard(nowMs());
    this.#formerNames?.answered(device);
    this.#backlogAtMs = -Infinity;
    onAck?.(ack);
    const isNewSink = releaseOn === "sink" && outbox.hear?.(ack);
    if (isNewSink) this.#window.forgetFailures();
    // A sink that has only now started may have missed them.
    if (isNewSink || (ack.receipts.length === 0 && ack.sink === undefined)) this.#forgetAnnouncements();
    for (const receipt of ack.receipts)
      if (receipt.batch === undefined || this.#sentBatches.has(receipt.batch)) this.#settle(device, receipt);
    void this.pump();
  }

  /** Sends live frames without waiting for their batch to fill, before a stop. */
  flush(): void {
    this.#planner.flush();
  }

  /** Sends whatever may be sent now. The promise is for the sending under way, and never rejects. */
  async pump(): Promise<void> {
    const { nowMs, outbox } = this.#options;
    if (this.#window.expire(nowMs())) {
      this.#forgetAnnouncements();
      if (this.#window.state === "probing") {
        this.#trouble.warn(
          () => "No sink answers. Check that `matlink sink` runs on this broker, with the same prefix.",
        );
      }
    }
    const device = this.#options.device ?? this.#lastDevice;
    if (device !== undefined && this.#window.takeProbe(nowMs())) this.#probe(device);
    const notice = this.#window.batchLimit.takeNotice();
    if (notice) this.#sizeTrouble.warn(() => notice);
    if (this.#window.state !== "sending") return;
    const question = outbox.question?.(this.#access);
    if (question) this.#probe(question.device, question.probe);
    if (nowMs() >= this.#backlogAtMs) this.#tryFormerName();
    for (const loose of outbox.anchors()) {
      if (this.#access(loose.device) !== "allowed") continue;
      if (!this.#announcedAnchors.has(loose)) this.#publish(loose.device, "clock", encodeJson(loose.anchor));
      this.#announcedAnchors.add(loose);
    }
    // Each lane runs by itself, so that live frames never wait for a read from the disk.
    for (const lane of LANES.filter((idle) => !this.#running.has(idle))) {
      this.#running.set(
        lane,
        this.#runLane(lane).finally(() => this.#running.delete(lane)),
      );
    }
    await Promise.all(this.#running.values());
  }

  async #runLane(lane: Lane): Promise<void> {
    const { nowMs, outbox } = this.#options;
    if (lane === "backlog" && nowMs() < this.#backlogAtMs) return;
    for (let task = this.#planner.next(lane, nowMs()); task; task = this.#planner.next(lane, nowMs())) {
      const { name, range, reason } = task;
      if (reason !== undefined) {
        const loss: LossMessage = { recording: name.recording, range, reason };
        this.#fly(lane, "loss", task, encodeJson(loss));
        continue;
      }
      const fitting = Math.max(1, Math.floor(this.#maxBatchBytes(lane) / this.#bytesPerFrame));
      const run = await outbox.read(name, [range[0], Math.min(range[1], range[0] + fitting)]);
      if (!run || this.#window.state !== "sending" || this.#access(name.device) !== "allowed") return;
      if (this.#announcedHeaders.get(lane)?.text !== run.header.text) {
        // Retained while live, so that a subscriber who joins later has the calibration.
        this.#publish(name.device, "header", Buffer.from(run.header.text), { retain: lane === "live" });
        this.#announcedHeaders.set(lane, run.header);
      }
      const batch = this.#encodeToFit(run, this.#maxBatchBytes(lane));
      if (lane === "backlog") this.#remember(checksumOf(batch.payload));
      this.#fly(lane, "frames", { name, range: batch.range }, batch.payload);
      if (batch.range[1] < range[1]) this.#planner.sentShort(lane, nowMs());
    }
  }

  /** Under a cap, a batch is at most a second's worth, so that it does not hog a slow link in one burst. */
  #maxBatchBytes(lane: Lane): number {
    const capBytes = lane === "backlog" ? this.#options.backlogBytesPerS : undefined;
    return Math.min(this.#window.batchLimit.bytes, capBytes ?? Infinity);
  }

  #encodeToFit({ header, frames }: Run, maxBytes: number): { range: Range; payload: Uint8Array } {
    for (let count = frames.length; ; ) {
      const part = frames.slice(0, count);
      const payload = encodeBatch(batchOf({ header, frames: part }, this.#codec));
      this.#bytesPerFrame = payload.length / count;
      if (payload.length <= maxBytes || count === 1) return { range: rangeOf(part), payload };
      count = Math.max(1, Math.floor((0.95 * maxBytes) / this.#bytesPerFrame));
    }
  }

  #fly(lane: Lane, kind: Flight["kind"], { name, range }: Task, payload: Uint8Array): void {
    const { nowMs, releaseOn } = this.#options;
    const flight: Flight = { lane, kind, key: keyOf(name), range, bytes: payload.length, sentAtMs: nowMs() };
    this.#window.sent(flight);
    this.#planner.sent(lane, range, payload.length, nowMs());
    const channel = kind === "loss" ? "loss" : lane === "live" ? "frames" : "backlog";
    this.#publish(name.device, channel, payload, {
      confirmed: (refusal) => {
        if (refusal) this.#window.rejected(flight, nowMs());
        else if (releaseOn === "sink") this.#window.confirmed(flight, nowMs());
        else
          this.#settle(name.device, {
            recording: name.recording,
            [kind === "loss" ? "lost" : "stored"]: [range],
          });
        void this.pump();
      },
    });
  }

  #remember(checksum: number): void {
    const sent = this.#sentBatches;
    sent.delete(checksum);
    if (sent.add(checksum).size > REMEMBERED_BATCHES) sent.delete(sent.values().next().value ?? 0);
  }

  readonly #access = (device: string): Access =>
    this.#formerNames?.access(device, this.#options.nowMs()) ?? "allowed";

  #tryFormerName(): void {
    const device = this.#formerNames?.takeTrial(this.#options.nowMs());
    if (device === undefined) return;
    this.#probe(device, {}, (refusal) => {
      if (!refusal && this.#options.releaseOn === "broker") this.#formerNames?.answered(device);
    });
  }

  #probe(device: string, probe: Probe = {}, confirmed?: PublishOptions["confirmed"]): void {
    this.#publish(device, "probe", encodeJson(probe), { confirmed });
  }

  #settle(device: string, receipt: Receipt): void {
    this.#options.outbox.settle(device, receipt);
    this.#window.answered(keyOf({ device, recording: receipt.recording }), receipt, this.#options.nowMs());
    if (receipt.wantHeader) this.#announcedHeaders.clear();
  }

  #publish(device: string, channel: Channel, payload: Uint8Array, options?: PublishOptions): void {
    const { transport, prefix } = this.#options;
    if (!this.#subscribed.has(device)) transport.subscribe(topicOf(prefix, device, "ack"));
    this.#subscribed.add(device);
    this.#lastDevice = device;
    this.#sentBytes += payload.length;
    transport.publish(topicOf(prefix, device, channel), payload, options);
  }

  #forgetAnnouncements(): void {
    this.#announcedHeaders.clear();
    this.#announcedAnchors = new WeakSet();
  }
}

/** Larger batches are better than none. */
function codecThatRuns({ codec, log }: UplinkOptions): CodecId {
  try {
    checkCodecRuns(codec);
    return codec;
  } catch (error) {
    log.warn(`${messageOf(error)} Sending plain batches instead.`);
    return "plain";
  }
}
