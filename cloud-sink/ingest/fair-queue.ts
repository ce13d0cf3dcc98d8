/**
 * Waiting messages, in a line for each device. Each device gets its share of the room and of the sink's time,
 * however much it sends and however slow its messages are to decode. It does no I/O and reads no clock.
 *
 * Time is shared by deficit round robin: a device is charged what its messages took, and sits out turns
 * until that is paid. Time that nobody else wants is anybody's.
 */

/** What a device may use in each turn. */
const TURN_MS = 1;

/**
 * A decode cannot be interrupted, so everyone waits for a slow one. Ordinary batches take a few milliseconds.
 * After a message this slow its device rests, for as long as other devices are about.
 */
const SLOW_MS = 100;

/** It leaves the device a fifth of the time. It is capped, as other work of the process may have been counted in. */
export function restMsAfter(workMs: number): number {
  return workMs < SLOW_MS ? 0 : Math.min(4 * workMs, 4000);
}

/** Other devices are about if one has sent anything this lately. Each gives its status at least once a minute. */
const COMPANY_MS = 60_000;

/** How far back from the end of a line to look for backlog to drop. */
const DROP_SEARCH = 256;

export interface Queued {
  readonly device: string;
  readonly bytes: number;
  /** Dropped before the device's other messages. */
  readonly isBacklog: boolean;
}

export interface QueueLimits {
  readonly maxBytes: number;
  readonly maxDeviceBytes: number;
}

interface Line<Item> {
  readonly items: Item[];
  bytes: number;
  owedMs: number;
  restsUntilMs: number;
}

export class FairQueue<Item extends Queued> {
  readonly #limits: QueueLimits;
  /** A line stays until it is empty and owes nothing, so sending one message at a time evades nothing. */
  readonly #lines = new Map<string, Line<Item>>();
  #turns = this.#lines.entries();
  #current: Line<Item> | undefined;
  #bytes = 0;
  #latest = { device: "", atMs: -Infinity };
  /** When a device other than the latest was last heard. */
  #otherAtMs = -Infinity;

  constructor(limits: QueueLimits) {
    this.#limits = limits;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** Gives how many messages were dropped to make room. They are from the device that has the most waiting. */
  add(item: Item, nowMs: number): number {
    const { maxBytes, maxDeviceBytes } = this.#limits;
    if (item.device !== this.#latest.device) this.#otherAtMs = this.#latest.atMs;
    this.#latest = { device: item.device, atMs: nowMs };
    const line = this.#lineOf(item.device);
    line.items.push(item);
    line.bytes += item.bytes;
    this.#bytes += item.bytes;
    let dropped = 0;
    for (; line.bytes > maxDeviceBytes; dropped++) this.#dropFrom(line);
    for (; this.#bytes > maxBytes; dropped++) this.#dropFrom(this.#longest());
    return dropped;
  }

  /** The next message in turn. Undefined if there is none, or if all that have one are resting. */
  take(nowMs: number): Item | undefined {
    const mayGo = (line: Line<Item>): boolean => line.items.length > 0 && line.restsUntilMs <= nowMs;
    for (let idle = 0; this.#bytes > 0 && idle <= this.#lines.size; ) {
      const line = this.#current;
      if (line && mayGo(line) && line.owedMs < TURN_MS) return this.#remove(line, 0);
      const next = this.#nextTurn(nowMs);
      idle = !next ? idle : mayGo(next) ? 0 : idle + 1;
    }
    return undefined;
  }

  /** Returns a message that was taken to the head of its line. */
  putBack(item: Item): void {
    const line = this.#lineOf(item.device);
    line.items.unshift(item);
    line.bytes += item.bytes;
    this.#bytes += item.bytes;
  }

  /** A message of this device has just taken `workMs`. */
  charge(device: string, workMs: number, nowMs: number): void {
    const line = this.#lineOf(device);
    line.owedMs += workMs;
    const otherAtMs = device === this.#latest.device ? this.#otherAtMs : this.#latest.atMs;
    if (nowMs - otherAtMs < COMPANY_MS)
      line.restsUntilMs = Math.max(line.restsUntilMs, nowMs) + restMsAfter(workMs);
  }

  /** Undefined if the line whose turn it was has been closed. */
  #nextTurn(nowMs: number): Line<Item> | undefined {
    let turn = this.#turns.next();
    if (turn.done) {
      this.#turns = this.#lines.entries();
      turn = this.#turns.next();
    }
    const [device, line] = turn.value as [string, Line<Item>];
    line.owedMs = Math.max(0, line.owedMs - TURN_MS);
    const isDone = line.items.length === 0 && line.owedMs === 0 && line.restsUntilMs <= nowMs;
    if (isDone) this.#lines.delete(device);
    this.#current = isDone ? undefined : line;
    return this.#current;
  }

  #lineOf(device: string): Line<Item> {
    const line = this.#lines.get(device) ?? { items: [], bytes: 0, owedMs: 0, restsUntilMs: -Infinity };
    this.#lines.set(device, line);
    return line;
  }

  #longest(): Line<Item> {
    let longest: Line<Item> | undefined;
    for (const line of this.#lines.values()) if (!longest || line.bytes > longest.bytes) longest = line;
    return longest as Line<Item>;
  }

  /** The newest goes, so that what is left is still in order with no hole. */
  #dropFrom(line: Line<Item>): void {
    const tail = line.items.slice(-DROP_SEARCH);
    const backlog = tail.findLastIndex(({ isBacklog }) => isBacklog);
    this.#remove(line, backlog === -1 ? -1 : backlog - tail.length);
  }

  #remove(line: Line<Item>, index: number): Item {
    const item = (index === 0 ? line.items.shift() : line.items.splice(index, 1)[0]) as Item;
    line.bytes -= item.bytes;
    this.#bytes -= item.bytes;
    return item;
  }
}
