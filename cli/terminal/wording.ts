import { describeRange } from "../../core/ranges.ts";
import { keyOf } from "../../core/recording/header.ts";
import { describeReason } from "../../core/recording/loss.ts";
import type { Damage, Gap } from "../../core/recording/source.ts";

/** Intl.NumberFormat would page in ICU's data, which a gateway can do without. */
export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : /(s|ch)$/.test(noun) ? "es" : "s"}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${"kMGT"[power - 1]}B`;
}

export function describeFlaw(flaw: Damage | Gap): string {
  if (flaw.kind === "damage") return `${flaw.where}: ${flaw.problem}`;
  const states = {
    pending: "not at the sink yet",
    released: "no longer in this spool; the sink has them",
    expired: "expired",
    absent: "not in this file",
  };
  const state = flaw.state === "lost" ? `lost (${describeReason(flaw.reason)})` : states[flaw.state];
  return `${keyOf(flaw.name)}, ${describeRange(flaw.range)}: ${state}`;
}

/** Its two largest units, such as "2 h 05 min". */
export function formatDuration(seconds: number): string {
  if (seconds < 59.95) return `${Number(seconds.toPrecision(3))} s`;
  const pair = (count: number, large: string, small: string): string =>
    `${Math.floor(count / 60)} ${large} ${String(count % 60).padStart(2, "0")} ${small}`;
  return seconds < 3599.5
    ? pair(Math.round(seconds), "min", "s")
    : pair(Math.round(seconds / 60), "h", "min");
}

/** For an estimate, so in one unit. */
export function formatHours(hours: number): string {
  if (hours < 2) return `${Math.floor(hours * 60)} min`;
  return hours < 100 ? `${Math.floor(hours)} h` : plural(Math.floor(hours / 24), "day");
}
