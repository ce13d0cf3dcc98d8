/**
 * What is on its way to the sink, and whether more may go. It does no I/O and reads no clock.
 *
 * A flight is one message awaiting the sink's acknowledgement. It holds no frames: when it is given
 * up, its range is simply owed again and is read from the outbox anew.
 */

import { covers, type Range, type Ranges, union } from "../../core/ranges.ts";
import type { Receipt } from "../../core/wire/messages.ts";
import { type Backoff, backoffMs } from "../../mqtt/backoff.ts";
import { BatchLimit } from "./batch-limit.ts";

export type Lane = "live" | "backlog";

export interface Flight {
  readonly lane: Lane;
  readonly kind: "frames" | "loss";
  /** Of its recording. */
  readonly key: string;
  readonly range: Range;
  readonly bytes: number;
  readonly sentAtMs: number;
  /** Set by the broker's PUBACK. Until then it is the link's keepalive that decides. */
  waitingSinceMs?: number;
}

/** For each lane. It bounds what the broker holds for the sink, and what is resent after a failure. */
const WINDOW_BYTES = 2 * 1024 * 1024;
const WINDOW_FLIGHTS = 128;

/** Not yet taken by the broker. A live batch queues behind at most this much backlog, or two batches. */
const UNCONFIRMED_BYTES = 64 * 1024;

const ACK_TIMEOUT: Backoff = { firstMs: 5000, maxMs: 60_000 };

/** Between tries of a recording whose batches go unanswered. */
const HOLD: Backoff = { firstMs: 250, maxMs: 60_000 };

export class SendWindow {
  readonly batchLimit = new BatchLimit();
  readonly #probe: Backoff;
  readonly #random: () => number;
  /** While probing, no sink answers and nothing but a rare probe is sent. */
  #state: "offline" | "sending" | "probing" = "offline";
  /** In the order sent. */
  #flights: Flight[] = [];
  #lastExpired: Flight[] = [];
  readonly #holds = new Map<string, { failures: number; untilMs: number }>();
  #ackTimeoutMs = ACK_TIMEOUT.firstMs;
  #heardAtMs = -Infinity;
  #sizeFailedAtMs = -Infinity;
  #probes = 0;
  #probeAtMs = 0;
  #sinkSilent = false;

  constructor(probe: Backoff, random: () => number) {
    this.#probe = probe;
    this.#random = random;
  }

  get state(): "offline" | "sending" | "probing" {
    return this.#state;
  }

  connected(maxPacketBytes: number): void {
    // A flapping link must not turn each reconnect into a window of resends that nobody hears.
    this.#state = this.#sinkSilent ? "probing" : "sending";
    this.#probeAtMs = -Infinity;
    this.#ackTimeoutMs = ACK_TIMEOUT.firstMs;
    this.#holds.clear();
    this.batchLimit.connected(maxPacketBytes);
  }

  disconnected(nowMs: number): void {
    this.#suspectSize(
      this.#flights.filter(({ waitingSinceMs }) => waitingSinceMs === undefined).slice(0, 1),
      nowMs,
    );
    this.#state = "offline";
    this.#flights = [];
  }

  mayFly(lane: Lane, key: string, nowMs: number): boolean {
    if (this.#state !== "sending") return false;
    const flights = this.#flights.filter((flight) => flight.lane === lane);
    const unconfirmed = flights.filter(({ waitingSinceMs }) => waitingSinceMs === undefined);
    if (flights.length >= WINDOW_FLIGHTS || bytesOf(flights) >= WINDOW_BYTES) return false;
    if (unconfirmed.length >= 2 && bytesOf(unconfirmed) >= UNCONFIRMED_BYTES) return false;
    const hold = this.#holds.get(lane + key);
    return !hold || (nowMs >= hold.untilMs && !flights.some((flight) => flight.key === key));
  }

  /** Whether a recording's turn passes to the next, rather than everything waiting for room. */
  isHeld(lane: Lane, key: string): boolean {
    return this.#holds.has(lane + key);
  }

  inFlight(key: string, kind: Flight["kind"]): Ranges {
    return union(
      this.#flights.filter((flight) => flight.key === key && flight.kind === kind).map(({ range }) => range),
    );
  }

  sent(flight: Flight): void {
    this.#flights.push(flight);
  }

  confirmed(flight: Flight, nowMs: number): void {
    flight.waitingSinceMs = nowMs;
  }

  /** The broker said no. Not for size: MQTT has no such PUBACK, and MQTT.js hangs up on Mosquitto's. */
  rejected(flight: Flight, nowMs: number): void {
    this.#giveUp([flight], nowMs);
  }

  /** Any acknowledgement shows that a sink is there. */
  heard(nowMs: number): void {
    this.#heardAtMs = nowMs;
    this.#sinkSilent = false;
    this.#probes = 0;
    if (this.#state === "probing") this.#state = "sending";
  }

  /** What one sink left unanswered, another may take. */
  forgetFailures(): void {
    this.#holds.clear();
  }

  answered(key: string, { stored = [], lost = [], refused = [] }: Receipt, nowMs: number): void {
    const answers = {
      frames: union(
        stored,
        refused.map(({ range }) => range),
      ),
      loss: lost,
    };
    const isAnswered = (flight: Flight): boolean =>
      flight.key === key && covers(answers[flight.kind], flight.range);
    const landed = this.#flights.filter(isAnswered);
    const late = this.#lastExpired.filter(isAnswered);
    if (landed.length === 0 && late.length > 0) {
      this.#ackTimeoutMs = Math.min(ACK_TIMEOUT.maxMs, 2 * this.#ackTimeoutMs);
      this.#lastExpired = [];
    }
    for (const flight of landed.length > 0 ? landed : late) {
      this.#holds.delete(flight.lane + key);
      if (flight.kind === "frames") this.batchLimit.succeeded(flight.bytes);
    }
    // The sink works in order, so flights behind an answered one are queued there, not lost.
    const first = this.#flights.findIndex(isAnswered);
    for (const flight of first === -1 ? [] : this.#flights.slice(first)) {
      if (flight.waitingSinceMs !== undefined) flight.waitingSinceMs = nowMs;
    }
    this.#flights = this.#flights.filter((flight) => !landed.includes(flight));
  }

  /** Gives up on the flights that have waited too long. True if there were any. */
  expire(nowMs: number): boolean {
    const expired = this.#flights.filter(
      ({ waitingSinceMs = nowMs }) => nowMs - waitingSinceMs >= this.#ackTimeoutMs,
    );
    const [oldest] = expired;
    if (!oldest) return false;
    if (this.#heardAtMs >= oldest.sentAtMs) {
      this.#suspectSize(expired, nowMs);
      this.#giveUp(expired, nowMs);
    } else {
      this.#giveUp(this.#flights, nowMs);
      this.#state = "probing";
      this.#sinkSilent = true;
      this.#probeAtMs = nowMs;
    }
    return true;
  }

  /** True when a probe is due, which the caller then sends. */
  takeProbe(nowMs: number): boolean {
    if (this.#state !== "probing" || nowMs < this.#probeAtMs) return false;
    this.#probeAtMs = nowMs + backoffMs(this.#probe, this.#probes++, this.#random);
    return true;
  }

  #giveUp(flights: Flight[], nowMs: number): void {
    this.#lastExpired = [...this.#lastExpired, ...flights].slice(-WINDOW_FLIGHTS);
    this.#flights = this.#flights.filter((flight) => !flights.includes(flight));
    for (const { lane, key, sentAtMs } of flights) {
      const hold = this.#holds.get(lane + key);
      // Flights that left before the hold began belong to the failure that caused it.
      if (hold && sentAtMs < hold.untilMs) continue;
      const failures = hold ? hold.failures + 1 : 0;
      this.#holds.set(lane + key, { failures, untilMs: nowMs + backoffMs(HOLD, failures, this.#random) });
    }
  }

  #suspectSize(flights: readonly Flight[], nowMs: number): void {
    const flight = flights.find(({ kind, sentAtMs }) => kind === "frames" && sentAtMs > this.#sizeFailedAtMs);
    if (!flight) return;
    this.#sizeFailedAtMs = nowMs;
    this.batchLimit.failed(flight.bytes);
  }
}

function bytesOf(flights: readonly Flight[]): number {
  return flights.reduce((sum, { bytes }) => sum + bytes, 0);
}
