import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, statSync } from "node:fs";
import { uptime } from "node:os";
import { join } from "node:path";
import { orNothing } from "../../core/errors.ts";
import type { SystemClock } from "./clock-watch.ts";

/** systemd-timesyncd, Raspberry Pi OS's NTP client, touches this on each sync. */
const NTP_SYNC_FILE = "run/systemd/timesync/synchronized";

/** It syncs at least every 2,048 s while it has a server. */
export const NTP_FRESH_MS = 2_100_000;

/** No machine runs for a century. A tool that fakes the date may move this clock too, past what an anchor holds. */
const MONOTONIC_START_S = process.hrtime()[0] > 100 * 365 * 86_400 ? process.hrtime()[0] : 0;

export function monotonicUs(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return (seconds - MONOTONIC_START_S) * 1e6 + Math.floor(nanoseconds / 1000);
}

export function createSystemClock(root = "/"): SystemClock {
  const bootId = readBootId();
  // Uptime counts a suspend and the monotonic clock does not, so their difference shows one.
  const measureSleptS = (): number => uptime() - monotonicUs() / 1e6;
  let sleptS = measureSleptS();
  const syncFile = join(root, NTP_SYNC_FILE);
  let lastSyncMs: number | undefined;
  let kernelSynced = false;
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
      const syncMs = orNothing(() => statSync(syncFile, { throwIfNoEntry: false })?.mtimeMs);
      const isNew = syncMs !== undefined && syncMs !== lastSyncMs;
      const synced = kernelSynced || (isNew && Math.abs(Date.now() - syncMs) < NTP_FRESH_MS);
      lastSyncMs = syncMs;
      kernelSynced = false;
      return synced;
    },
    async askKernel(): Promise<void> {
      kernelSynced = (await isKernelSynchronised(root)) === true;
    },
  };
}

/**
 * Whether any NTP client keeps the clock. chrony and ntpd leave no mark that a user may read, and Node
 * cannot call adjtimex, so this takes a process. Undefined without systemd. Never rejects.
 */
export async function isKernelSynchronised(root: string): Promise<boolean | undefined> {
  if (!existsSync(join(root, "run/systemd/system"))) return undefined;
  try {
    const [{ execFile }, { promisify }] = await Promise.all([
      import("node:child_process"),
      import("node:util"),
    ]);
    const args = ["show", "--property=NTPSynchronized", "--value"];
    const { stdout } = await promisify(execFile)("timedatectl", args, { timeout: 5000 });
    return stdout.trim() === "yes";
  } catch {
    return undefined;
  }
}

/** Where the system has no boot id, times are corrected within one run of the gateway only. */
function readBootId(): string {
  const id = orNothing(() => readFileSync("/proc/sys/kernel/random/boot_id", "latin1"));
  return id?.replaceAll("-", "").slice(0, 16) ?? randomBytes(8).toString("hex");
}
