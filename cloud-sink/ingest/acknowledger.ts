import { randomBytes } from "node:crypto";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { describeRange, type Range, type Ranges } from "../../core/ranges.ts";
import type { Header, RecordingName } from "../../core/recording/header.ts";
import { type Batch, checksumOf } from "../../core/wire/batch.ts";
import { type Ack, encodeJson, RECORDINGS_PER_MESSAGE, type Receipt } from "../../core/wire/messages.ts";
import { topicOf } from "../../core/wire/topics.ts";
import type { Transport } from "../../mqtt/broker-link.ts";
import type { Outcome } from "./ingest.ts";
import type { Checked } from "./message-grouper.ts";

const newSinkId = (): string => randomBytes(4).toString("hex");

/** Several of these together could be more than a gateway takes. */
function isLong({ held = [], inventory }: Receipt): boolean {
  return [held, ...Object.values(inventory ?? {})].some((ranges) => ranges.length > 1000);
}

export interface AcknowledgerOptions {
  readonly transport: Pick<Transport, "publish">;
  readonly prefix: string;
  readonly wallUs: () => number | undefined;
  /** After the commit of frames in `range`, with all that their recording now holds. */
  readonly onStored?: (name: RecordingName, range: Range, stored: Ranges) => void;
  /** After the commit of a header, or of a batch whose frames were all new. Before `onStored`. */
  readonly onAdded?: (added: Header | Batch) => void;
  /** For each batch that is answered, with how long it has been in the sink. */
  readonly onAnswered?: (waitMs: number) => void;
  readonly log: Log;
}

/** Tells the gateways, and the rest of the sink, what a transaction has committed. */
export class Acknowledger {
  readonly counts = { frames: 0, repeatedFrames: 0, refusedBatches: 0 };
  readonly #options: AcknowledgerOptions;
  readonly #refusals: ThrottledWarning;
  #sinkId = newSinkId();

  constructor(options: AcknowledgerOptions) {
    this.#options = options;
    this.#refusals = new ThrottledWarning(options.log);
  }

  acknowledge(outcomes: ReadonlyMap<Checked, Outcome>): void {
    const receiptsByDevice = new Map<string, Receipt[]>();
    for (const [checked, outcome] of outcomes) {
      this.#report(checked, outcome);
      if (!outcome.receipt && !outcome.wakes) continue;
      const receipts = receiptsByDevice.get(checked.message.device) ?? [];
      receiptsByDevice.set(checked.message.device, receipts);
      const { channel, payload } = checked.waiting;
      // Only a gateway sends live, so those receipts can do without these bytes.
      const batch =
        channel === "backlog" && checked.message.kind === "batch" ? checksumOf(payload) : undefined;
      if (outcome.receipt) receipts.push({ ...outcome.receipt, batch });
      receipts.push(...(outcome.answers ?? []));
    }
    for (const [device, receipts] of receiptsByDevice) {
      do
        this.send(device, {
          receipts: receipts.splice(0, receipts.some(isLong) ? 1 : RECORDINGS_PER_MESSAGE),
        });
      while (receipts.length > 0);
    }
  }

  send(device: string, content: Pick<Ack, "receipts" | "twins">): void {
    const { transport, prefix, wallUs } = this.#options;
    const ack: Ack = { timeUs: wallUs(), sink: this.#sinkId, ...content };
    transport.publish(topicOf(prefix, device, "ack"), encodeJson(ack), { qos: 0 });
  }

  /** Makes gateways compare their spools with the store again, as they do when a sink starts. */
  renewSinkId(): void {
    this.#sinkId = newSinkId();
  }

  #report({ message, waiting }: Checked, outcome: Outcome): void {
    const { receipt, stored, newFrames = 0, repeatedFrames = 0 } = outcome;
    const { onAdded, onStored, onAnswered } = this.#options;
    if (message.kind === "header" && receipt) onAdded?.(message.header);
    if (message.kind === "batch") {
      if (newFrames === message.batch.frames.length) onAdded?.(message.batch);
      if (stored) onStored?.(message, message.index.range, stored);
      onAnswered?.(performance.now() - waiting.atMs);
    }
    this.counts.frames += newFrames;
    this.counts.repeatedFrames += repeatedFrames;
    const [refused] = receipt?.refused ?? [];
    if (!refused) return;
    this.counts.refusedBatches++;
    this.#refusals.warn(
      () => `Refused ${describeRange(refused.range)} from ${message.device}: ${refused.reason}`,
    );
  }
}
