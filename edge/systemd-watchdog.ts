/**
 * Tells systemd that the gateway has started, and then that it is alive.
 *
 * Dead means what a restart may cure: a blocked event loop, or a commit that never returns. A missing
 * mat or broker, and a disk that answers with an error, are faults that the gateway is already handling.
 */

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { messageOf } from "../core/errors.ts";
import { type Log, ThrottledWarning } from "../core/log.ts";
import { countOf } from "../core/ranges.ts";
import type { Spool } from "./spool/spool.ts";

/** systemd asks for two. With four, one slow sync or one failed message is survived. */
const FEEDS_PER_TIMEOUT = 4;

export type Notify = (state: "READY=1" | "WATCHDOG=1") => Promise<void>;

interface Pulse {
  committing: boolean;
  acknowledgedFrames: number;
}

export class Watchdog {
  readonly #notify: Notify;
  readonly #trouble: ThrottledWarning;
  readonly #pulses = new Map<Spool, Pulse>();

  constructor(notify: Notify, log: Log) {
    this.#notify = notify;
    this.#trouble = new ThrottledWarning(log);
  }

  /** The timer does not keep the process alive. With no timeout, the unit has no watchdog. */
  start(timeoutMs: number | undefined): void {
    if (timeoutMs) setInterval(() => void this.feed(), timeoutMs / FEEDS_PER_TIMEOUT).unref();
    void this.#send("READY=1");
  }

  /** Abort the signal before the spool is finished. */
  watch(spool: Spool, until: AbortSignal): void {
    if (until.aborted) return;
    this.#pulses.set(spool, { committing: false, acknowledgedFrames: 0 });
    until.addEventListener("abort", () => this.#pulses.delete(spool));
  }

  async feed(): Promise<void> {
    const stuck = [...this.#pulses].filter(([spool, pulse]) => !hasMoved(spool, pulse));
    if (stuck.length === 0) return this.#send("WATCHDOG=1");
    const paths = stuck.map(([spool]) => spool.catalogue.folder.path).join(", ");
    this.#trouble.warn(
      () => `A commit to ${paths} has not returned. If this lasts, systemd restarts the gateway.`,
    );
  }

  #send(state: Parameters<Notify>[0]): Promise<void> {
    return this.#notify(state).catch((error: unknown) =>
      this.#trouble.warn(() => `Could not tell systemd ${state}: ${messageOf(error).trim()}`),
    );
  }
}

export function startSystemdWatchdog(log: Log): Watchdog {
  const watchdog = new Watchdog(systemdNotify, log);
  watchdog.start(Number(process.env.WATCHDOG_USEC ?? 0) / 1000);
  return watchdog;
}

/** Asks for a commit, and says whether the one asked for last time came back. */
function hasMoved(spool: Spool, pulse: Pulse): boolean {
  const before = { ...pulse };
  pulse.acknowledgedFrames = countOf(spool.recording.acknowledged);
  if (!pulse.committing) {
    pulse.committing = true;
    void spool.commit().then(() => (pulse.committing = false));
  }
  // While the sink takes frames from memory, a restart would end the one path that works.
  return !before.committing || pulse.acknowledgedFrames > before.acknowledgedFrames;
}

/** Node cannot write to a Unix datagram socket, and a short process twice a minute costs less than an addon. */
async function systemdNotify(state: string): Promise<void> {
  await promisify(execFile)("systemd-notify", [state], { timeout: 10_000 });
}
