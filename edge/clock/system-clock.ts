import { randomBytes } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { uptime } from "node:os";
import { orNothing } from "../../core/errors.ts";
import type { SystemClock } from "./clock-watch.ts";

/** systemd-timesyncd, Raspberry Pi OS's NTP client, touches this on each sync. */
const NTP_SYNC_FILE = "/run/systemd/timesync/synchronized";

/** It syncs at least every 2,048 s while it has a server. */
export const NTP_FRESH_MS = 2_100_000;

export function monotonicUs(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1e6 + Math.floor(nanoseconds / 1000);
}

export function createSystemClock(): SystemClock {
  const bootId = readBootId();
  // Uptime counts a suspend and the monotonic clock does not, so their difference shows one.
  const measureSleptS = (): number => uptime() - monotonicUs() / 1e6;
  let sleptS = measureSleptS();
  let lastSyncMs: number | undefined;
  return {
    monotonicUs,
    wallUs: () => Date.now() * 1000,
    boot(): string {
      const nowSleptS = measureSleptS();
      if (Math.abs(nowSleptS - sleptS) > 5) sleptS = nowSleptS;
      const naps = Math.round(sleptS / 5);
      return naps === 0 ? bootId : `${bootId}.${naps}`;
    },
    takeNtpSync(): boolean {
      const syncMs = lastNtpSyncMs();
      const isNew = syncMs !== lastSyncMs;
      lastSyncMs = syncMs;
      return isNew && syncMs !== undefined && Math.abs(Date.now() - syncMs) < NTP_FRESH_MS;
    },
  };
}

function lastNtpSyncMs(): number | undefined {
  return orNothing(() => statSync(NTP_SYNC_FILE, { throwIfNoEntry: false })?.mtimeMs);
}

/** Where the system has no boot id, times are corrected within one run of the gateway only. */
function readBootId(): string {
  const id = orNothing(() => readFileSync("/proc/sys/kernel/random/boot_id", "latin1"));
  return id?.replaceAll("-", "").slice(0, 16) ?? randomBytes(8).toString("hex");
}
