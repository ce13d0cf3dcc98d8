import { setMaxListeners } from "node:events";
import { readdir } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { UsageError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import type { Mat } from "../../device/mat.ts";
import { Gateway, type GatewayOptions } from "../../edge/gateway.ts";
import { createHost } from "../../edge/host.ts";
import { looksLikeSpool } from "../../edge/spool/file-names.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import type { Watchdog } from "../../edge/systemd-watchdog.ts";
import { readHttpAccess } from "../config/http-access.ts";
import type { MatSettings } from "../config/mat-settings.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { prefixed } from "../log.ts";
import { openMat } from "../open-mat.ts";
import { flagOf } from "../options/option-table.ts";
import { summarySettingsIn } from "../options/shared-options.ts";
import { stopped, stopSignal } from "../stop-signal.ts";
import { plural } from "../terminal/wording.ts";
import { VERSION } from "../version.ts";
import { type GatewaySettings, planMats, withSharedCells } from "./plan-mats.ts";
import type { GatewayServer } from "./serve-gateway.ts";

const LISTEN_AGAIN_MS = 60_000;

export async function run(invocation: Invocation): Promise<number> {
  const { log } = invocation;
  const failing = new AbortController();
  const signal = AbortSignal.any([stopSignal(), failing.signal]);
  // Each mat waits on it, and Node warns of a leak past ten.
  setMaxListeners(0, signal);
  const plans = await planMats(invocation);
  const httpAccess = await readHttpAccess(invocation);
  const { spool, check } = accept(invocation);
  if (invocation.mats && spool !== undefined) await warnOfEarlierSpool(spool, log);
  if (check) {
    const keys = invocation.passedOver?.map((key) => flagOf(key).slice(2)).join(", ");
    if (keys) log.info(`The gateway ignores these keys, which are for other commands: ${keys}`);
    return 0;
  }

  const devices = plans.map(({ settings }) => settings.device);
  const http =
    httpAccess && (await (await import("./serve-gateway.ts")).serveGateway(httpAccess, devices, log));
  const watchdog = await startWatchdog(log);
  const outcomes = await Promise.allSettled(
    plans.map(async (plan) => {
      const matLog = plans.length > 1 ? prefixed(log, plan.settings.device) : log;
      try {
        const mat = await (plans.length > 1 ? openPatiently : openMat)(plan.mat, signal, matLog);
        if (!mat) return;
        const { settings } = withSharedCells(plan, mat.size, (doubt) => matLog.warn(doubt));
        await record(mat, settings, http, watchdog, signal, matLog);
      } catch (error) {
        failing.abort();
        throw error;
      }
    }),
  );
  await http?.close();
  const failure = outcomes.find((outcome) => outcome.status === "rejected");
  if (failure) throw failure.reason;
  return 0;
}

/** Only under systemd. */
async function startWatchdog(log: Log): Promise<Watchdog | undefined> {
  if (!process.env.NOTIFY_SOCKET) return undefined;
  return (await import("../../edge/systemd-watchdog.ts")).startSystemdWatchdog(log);
}

/** One mat whose profile cannot be heard must not stop the others from being recorded. */
async function openPatiently(settings: MatSettings, signal: AbortSignal, log: Log): Promise<Mat | undefined> {
  while (!signal.aborted) {
    try {
      return await openMat(settings, signal, log);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      log.error(`${error.message} Listening again in a minute.`);
      await sleep(LISTEN_AGAIN_MS, undefined, { signal }).catch(() => undefined);
    }
  }
  return undefined;
}

async function record(
  mat: Mat,
  settings: GatewaySettings,
  http: GatewayServer | undefined,
  watchdog: Watchdog | undefined,
  signal: AbortSignal,
  log: Log,
): Promise<void> {
  const gateway = await Gateway.start(gatewayOptions(settings, mat, log)).catch(async (error: unknown) => {
    await mat.stop();
    throw error;
  });
  http?.serve(gateway);
  watchdog?.watch(gateway.spool, signal);
  const what = mat.simulated ? `a simulated mat as ${settings.device}` : settings.device;
  log.info(`Recording ${what} into ${settings.spool} (recording ${gateway.status().recording})`);
  await stopped(signal);
  await gateway.stop();
  const { mat: read, spool } = gateway.status();
  const lost = read.wireLostFrames ? `, ${read.wireLostFrames} lost on the wire` : "";
  const unsent = settings.broker ? `, ${spool.backlogFrames} still to send` : "";
  log.info(`Stopped: ${plural(read.frames, "frame")} read, ${read.badFrames} bad${lost}${unsent}`);
}

/** A gateway that goes from one mat to a list leaves its old segments one folder up. */
async function warnOfEarlierSpool(spool: string, log: Log): Promise<void> {
  if (!looksLikeSpool(await readdir(spool).catch(() => []))) return;
  log.warn(
    `${spool} holds segments that belong to no listed mat. Send them with \`matlink upload\`, then remove them.`,
  );
}

function gatewayOptions(settings: GatewaySettings, mat: Mat, log: Log): GatewayOptions {
  return {
    device: settings.device,
    softwareVersion: VERSION,
    calibrationConfiguration: { ...settings.calibrationConfiguration },
    representationConfiguration: settings.representationConfiguration,
    summarySettings: summarySettingsIn(settings),
    mat,
    spool: {
      folder: new DiskFolder(settings.spool),
      compression: settings.spoolCompression,
      maxBytes: settings.spoolMax,
      minFreeBytes: settings.spoolMinFree,
      whenFull: settings.spoolFull,
      keepHistoryMs: settings.keepHistory,
    },
    broker:
      settings.access === undefined
        ? undefined
        : {
            ...settings.access,
            prefix: settings.prefix,
            codec: settings.codec,
            batchFrames: settings.batchFrames,
            batchLatencyMs: settings.batchLatency,
            backlogBytesPerS: settings.backlogRate,
            releaseOn: settings.releaseOn,
          },
    homeAssistantPrefix: settings.homeAssistant ? settings.homeAssistantPrefix : undefined,
    host: createHost(),
    log,
  };
}
