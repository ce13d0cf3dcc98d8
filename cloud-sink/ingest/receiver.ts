/**
 * Stores the broker's messages a group at a time, and acknowledges each group after its durable commit.
 * Whatever goes wrong, the answer is silence: the gateway still has the frames.
 */
import { setImmediate as giveWay, setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import { ThrottledWarning } from "../../core/log.ts";
import { StoreFullError } from "../store/sql-database.ts";
import type { Store, StoreTransaction } from "../store/store.ts";
import { Acknowledger, type AcknowledgerOptions } from "./acknowledger.ts";
import { ingest, type Outcome, prepareFor } from "./ingest.ts";
import { type Checked, GROUP_WORK_MS, type GrouperOptions, MessageGrouper } from "./message-grouper.ts";
import { PendingWills } from "./pending-wills.ts";

/** How often to look for work while all who have some are resting. */
const REST_POLL_MS = 5;

/** What a stop has not stored by then is sent again. */
const STOP_MS = 2000;

export type SinkCounts = Readonly<Acknowledger["counts"] & MessageGrouper["counts"]>;

export interface ReceiverOptions extends GrouperOptions, AcknowledgerOptions {
  readonly store: Store;
  readonly onCommitted?: (durationMs: number) => void;
  /** How long messages that come during a commit wait for others to share the next. Default 0. */
  readonly gatherMs?: number;
  /** For a sink of a group. */
  readonly repeatsWills?: boolean;
}

export class Receiver {
  readonly acknowledger: Acknowledger;
  readonly #options: ReceiverOptions;
  readonly #grouper: MessageGrouper;
  readonly #wills = new PendingWills();
  readonly #trouble: ThrottledWarning;
  #committing: Promise<void> | undefined;
  #stopsAtMs = Infinity;
  #problem: string | undefined;
  #wasFull = false;

  constructor(options: ReceiverOptions) {
    this.#options = options;
    this.#grouper = new MessageGrouper(options);
    this.acknowledger = new Acknowledger(options);
    this.#trouble = new ThrottledWarning(options.log);
  }

  get counts(): SinkCounts {
    return { ...this.acknowledger.counts, ...this.#grouper.counts };
  }

  get waitingBytes(): number {
    return this.#grouper.bytes;
  }

  /** Why the last group could not be stored. The store itself knows when a full disk has room again. */
  get problem(): string | undefined {
    return this.#wasFull ? undefined : this.#problem;
  }

  /** Queues a message for `commit`. It is not looked into before its turn. Never throws. */
  receive(topic: string, payload: Uint8Array, retained: boolean): void {
    if (this.#stopsAtMs === Infinity) this.#grouper.add(topic, payload, retained);
  }

  /** Stores and acknowledges until nothing is waiting. Never rejects. */
  commit(): Promise<void> {
    this.#committing ??= Promise.resolve().then(() => this.#commitWaiting());
    return this.#committing;
  }

  /** Commits the wills that could not be stored, and those that are due again. Call it now and then. */
  async retryWills(nowMs = performance.now()): Promise<void> {
    this.#wills.advanceTo(nowMs);
    if (this.#wills.anyDue) await this.commit();
  }

  /** Takes no more, and commits what it can in a short while. */
  stop(): Promise<void> {
    this.#stopsAtMs = performance.now() + STOP_MS;
    return this.commit();
  }

  async #commitWaiting(): Promise<void> {
    if (this.#grouper.bytes === 0 && this.#wills.anyDue) await this.#commitGroup([]);
    while (this.#grouper.bytes > 0 && performance.now() < this.#stopsAtMs) {
      const group = this.#grouper.nextGroup();
      const isBehind = this.#grouper.bytes > 0;
      if (group?.length) await this.#commitGroup(group);
      const waitMs = !group ? REST_POLL_MS : isBehind ? 0 : this.#options.gatherMs;
      if (this.#grouper.bytes > 0) await (waitMs ? sleep(waitMs) : giveWay());
    }
    this.#committing = undefined;
  }

  async #commitGroup(fresh: readonly Checked[]): Promise<void> {
    const { store, repeatsWills, onCommitted, log } = this.#options;
    if (repeatsWills) for (const checked of fresh) this.#wills.repeatLater(checked);
    const group = [...this.#wills.takeDue(), ...fresh];
    const startMs = performance.now();
    try {
      const outcomes = await store.transaction((transaction) => this.#ingestGroup(transaction, group));
      this.#grouper.putBack(group.filter((checked) => !outcomes.has(checked)));
      if (this.#problem !== undefined) {
        log.info("Storing again");
        // The database may have failed over, or been restored.
        this.acknowledger.renewSinkId();
      }
      this.#problem = undefined;
      onCommitted?.(performance.now() - startMs);
      this.acknowledger.acknowledge(outcomes);
    } catch (error) {
      for (const checked of group) {
        if (checked.message.kind === "will") this.#wills.retry(checked);
        else this.#grouper.counts.droppedMessages++;
      }
      this.#problem = messageOf(error);
      this.#wasFull = error instanceof StoreFullError;
      this.#trouble.warn(
        () => `Cannot store: ${messageOf(error)}. Nothing is acknowledged, so gateways keep their frames.`,
      );
    }
  }

  /** Leaves out what a device has beyond its share of the time. */
  async #ingestGroup(
    transaction: StoreTransaction,
    group: readonly Checked[],
  ): Promise<Map<Checked, Outcome>> {
    const messages = group.map(({ message }) => message);
    await prepareFor(transaction, messages);
    const outcomes = new Map<Checked, Outcome>();
    const usedMsByDevice = new Map<string, number>();
    for (const checked of group) {
      const { device } = checked.message;
      const usedMs = usedMsByDevice.get(device) ?? 0;
      if (usedMs >= GROUP_WORK_MS) continue;
      const sinceMs = this.#grouper.cpuMs();
      outcomes.set(checked, await ingest(transaction, checked.message));
      // The batches that a resend overlaps are decoded here, so a tiny message can be dear.
      usedMsByDevice.set(device, usedMs + this.#grouper.charge(device, sinceMs) - sinceMs);
    }
    return outcomes;
  }
}
