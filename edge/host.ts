import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { BrokerLinkOptions, Link } from "../mqtt/broker-link.ts";
import type { SystemClock } from "./clock/clock-watch.ts";
import { createSystemClock } from "./clock/system-clock.ts";
import { Board } from "./health/board.ts";
import { lockSpool, type SpoolLock } from "./spool/lock.ts";

/** All that a gateway takes from its machine beside the mat and the folder, so that a test can drive it. */
export interface Host {
  readonly clock: SystemClock;
  readonly board: Pick<Board, "read">;
  /** Until the signal. The promise of `work` never rejects, and the next call does not wait for it. */
  every(intervalMs: number, work: () => Promise<unknown>, signal: AbortSignal): void;
  sleep(durationMs: number): Promise<void>;
  lock(spoolPath: string): Promise<SpoolLock>;
  /** In hex. */
  newId(bytes: number): string;
  random(): number;
  openLink(options: BrokerLinkOptions): Promise<Link>;
}

export function createHost(): Host {
  return {
    clock: createSystemClock(),
    board: new Board(),
    every(intervalMs, work, signal): void {
      const timer = setInterval(work, intervalMs);
      signal.addEventListener("abort", () => clearInterval(timer));
    },
    sleep,
    lock: lockSpool,
    newId: (bytes) => randomBytes(bytes).toString("hex"),
    random: Math.random,
    openLink: async (options) => new (await import("../mqtt/broker-link.ts")).BrokerLink(options),
  };
}
