/**
 * Takes messages from the broker, stores them in groups, and acknowledges each group after its
 * durable commit. Whatever goes wrong, the answer is silence: the gateway still has the frames.
 */
import { messageOf } from "../core/errors.ts";
import type { RecordingName } from "../core/header.ts";
import { type Log, ThrottledWarning } from "../core/log.ts";
import { previewValue } from "../core/preview.ts";
import { describeRange, type Range, type Ranges } from "../core/ranges.ts";
import type { Transport } from "../core/wire/broker-link.ts";
import { type Ack, encodeJson, type Receipt } from "../core/wire/messages.ts";
import { parseTopic, topicOf } from "../core/wire/topics.ts";
import { type Inbound, readInbound } from "./inbound.ts";
import { ingest, type Outcome } from "./ingest.ts";
import type { Store } from "./store/store.ts";

/** Messages past this are dropped, and come again. */
const MAX_WAITING_BYTES = 64 * 1024 * 1024;

/** What a waiting message costs beside its payload. */
const MESSAGE_OVERHEAD_BYTES = 512;

export interface SinkCounts {
  frames: number;
  /** Frames that came again. */
  repeatedFrames: number;
  refusedBatches: number;
  unreadableMessages: number;
  /** Not stored, because the sink was behind or its store failed. */
  droppedMessages: number;
}

export interface ReceiverOptions {
  readonly store: Store;
  readonly transport: Pick<Transport, "publish">;
  readonly prefix: string;
  readonly wallUs: () => number | undefined;
  /** After the commit of frames in `range`, with all that their recording now holds. */
  readonly onStored?: (name: RecordingName, range: Range, stored: Ranges) => void;
  readonly log: Log;
}

export class Receiver {
  readonly counts: SinkCounts = {
    frames: 0,
    repeatedFrames: 0,
    refusedBatches: 0,
    unreadableMessages: 0,
    droppedMessages: 0,
  };
  readonly #options: ReceiverOptions;
  readonly #badInput: ThrottledWarning;
  readonly #refusals: ThrottledWarning;
  readonly #trouble: ThrottledWarning;
  #waiting: Inbound[] = [];
  #waitingBytes = 0;
  #committed: Promise<void> = Promise.resolve();

  constructor(options: ReceiverOptions) {
    this.#options = options;
    this.#badInput = new ThrottledWarning(options.log);
    this.#refusals = new ThrottledWarning(options.log);
    this.#trouble = new ThrottledWarning(options.log);
  }

  /** Checks a message and queues it for the next `commit`. Never throws. */
  receive(topic: string, payload: Uint8Array, retained: boolean): void {
    if (this.#waitingBytes >= MAX_WAITING_BYTES) {
      this.counts.droppedMessages++;
      this.#trouble.warn(() => "The store is not keeping up. Gateways will send the dropped batches again.");
      return;
    }
    try {
      const from = parseTopic(this.#options.prefix, topic);
      if (!from) throw new Error("the topic holds no valid device id");
      const message = readInbound(from, payload, retained, this.#options.wallUs() ?? Date.now() * 1000);
      if (!message) return;
      this.#waiting.push(message);
      this.#waitingBytes += payload.length + MESSAGE_OVERHEAD_BYTES;
    } catch (error) {
      this.counts.unreadableMessages++;
      this.#badInput.warn(() => `Skipped a message on ${previewValue(topic)}: ${messageOf(error)}`);
    }
  }

  /** Stores and acknowledges all that is waiting, after any commit under way. Never rejects. */
  commit(): Promise<void> {
    this.#committed = this.#committed.then(() => this.#commitWaiting());
    return this.#committed;
  }

  async #commitWaiting(): Promise<void> {
    const group = this.#waiting;
    if (group.length === 0) return;
    this.#waiting = [];
    this.#waitingBytes = 0;
    try {
      const outcomes = await this.#options.store.transaction(async (transaction) => {
        const done: [Inbound, Outcome][] = [];
        for (const message of group) done.push([message, await ingest(transaction, message)]);
        return done;
      });
      this.#acknowledge(outcomes);
    } catch (error) {
      this.counts.droppedMessages += group.length;
      this.#trouble.warn(
        () => `Cannot store: ${messageOf(error)}. Nothing is acknowledged, so gateways keep their frames.`,
      );
    }
  }

  #acknowledge(outcomes: readonly [Inbound, Outcome][]): void {
    const { transport, prefix, wallUs } = this.#options;
    const receiptsByDevice = new Map<string, Receipt[]>();
    for (const [message, { receipt, wakes, stored, newFrames = 0, repeatedFrames = 0 }] of outcomes) {
      const { device } = message;
      if (stored && message.kind === "batch") this.#options.onStored?.(message, message.index.range, stored);
      this.counts.frames += newFrames;
      this.counts.repeatedFrames += repeatedFrames;
      if (!receipt && !wakes) continue;
      const receipts = receiptsByDevice.get(device) ?? [];
      receiptsByDevice.set(device, receipts);
      if (receipt) receipts.push(receipt);
      const [refused] = receipt?.refused ?? [];
      if (!refused) continue;
      this.counts.refusedBatches++;
      this.#refusals.warn(() => `Refused ${describeRange(refused.range)} from ${device}: ${refused.reason}`);
    }
    for (const [device, receipts] of receiptsByDevice) {
      // A few at a time, so that an acknowledgement passes even a broker with a tiny packet limit.
      do {
        const ack: Ack = { timeUs: wallUs(), receipts: receipts.splice(0, 8) };
        transport.publish(topicOf(prefix, device, "ack"), encodeJson(ack), { qos: 0 });
      } while (receipts.length > 0);
    }
  }
}
