import type { Log } from "../../core/log.ts";
import { type Backoff, backoffMs } from "../../mqtt/backoff.ts";
import type { Access } from "./outbox.ts";

const ANSWER_MS = 5000;

/** Silence may be one lost message, and trying again costs nothing. */
const AFTER_SILENCE: Backoff = { firstMs: 10_000, maxMs: 3_600_000 };

/** Each try may cost the connection again. */
const AFTER_HANG_UP: Backoff = { firstMs: 1_200_000, maxMs: 86_400_000 };

interface Trial {
  readonly device: string;
  readonly untilMs: number;
}

/**
 * A renamed gateway's spool holds recordings under its former name, whose topics the broker may now forbid.
 * Some brokers hang up for that. So on each connection one probe tries a name, before anything else uses it.
 */
export class FormerNames {
  readonly #own: string;
  readonly #random: () => number;
  readonly #log: Log;
  readonly #allowed = new Set<string>();
  readonly #barred = new Map<string, { readonly failures: number; readonly untilMs: number }>();
  readonly #warnedOf = new Set<string>();
  #wanted: string | undefined;
  #trial: Trial | undefined;

  constructor(own: string, random: () => number, log: Log) {
    this.#own = own;
    this.#random = random;
    this.#log = log;
  }

  /** Asking about a name that is unknown is what gets it tried. */
  access(device: string, nowMs: number): Access {
    if (device === this.#own || this.#allowed.has(device)) return "allowed";
    if (nowMs < (this.#barred.get(device)?.untilMs ?? -Infinity)) return "barred";
    this.#wanted ??= device;
    return "unknown";
  }

  /** Frames or losses wait under this name, which is barred. */
  warnOnce(device: string): void {
    if (this.#warnedOf.has(device)) return;
    this.#warnedOf.add(device);
    this.#log.warn(
      `The spool has unsent recordings of ${device}, and the broker does not let this gateway, now ${this.#own}, send under that name. ` +
        `They are kept. ${adviceOnFormerName(device, this.#own)}`,
    );
  }

  /** A name for the caller to probe now. */
  takeTrial(nowMs: number): string | undefined {
    if (this.#trial && nowMs >= this.#trial.untilMs) this.#bar(this.#trial, AFTER_SILENCE, nowMs);
    const device = this.#wanted;
    this.#wanted = undefined;
    if (this.#trial || device === undefined || this.access(device, nowMs) !== "unknown") return undefined;
    this.#trial = { device, untilMs: nowMs + ANSWER_MS };
    return device;
  }

  answered(device: string): void {
    if (device === this.#own) return;
    this.#allowed.add(device);
    this.#barred.delete(device);
    if (this.#trial?.device === device) this.#trial = undefined;
  }

  disconnected(nowMs: number): void {
    this.#allowed.clear();
    if (this.#trial) this.#bar(this.#trial, AFTER_HANG_UP, nowMs);
  }

  #bar({ device }: Trial, retry: Backoff, nowMs: number): void {
    const failures = this.#barred.get(device)?.failures ?? 0;
    this.#trial = undefined;
    this.#barred.set(device, {
      failures: failures + 1,
      untilMs: nowMs + backoffMs(retry, failures, this.#random),
    });
  }
}

export function adviceOnFormerName(former: string, own: string, spool = "SPOOL"): string {
  return (
    `Let its user at the broker write ${former} too, or store them as ${own} with ` +
    `\`matlink upload ${spool} --unsent --device ${own} --broker URL\` and its credentials. Then restart the gateway.`
  );
}
