import { statSync } from "node:fs";
import { codeOf, messageOf } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import type { Log } from "../../core/log.ts";
import type { Mat } from "../../device/mat.ts";
import { openPort } from "../../device/serial/port.ts";
import { SerialMat } from "../../device/serial/serial-mat.ts";
import { SimulatedMat } from "../../device/simulated-mat.ts";
import { Gateway, type GatewayOptions } from "../../edge/gateway.ts";
import type { HttpApi } from "../../edge/http-api.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { createSystemClock, monotonicUs } from "../../edge/system-clock.ts";
import type { Invocation } from "../command-table.ts";
import { type MatSettings, resolveMat } from "../config/mat-settings.ts";
import type { Settings } from "../config/options.ts";
import type { Address } from "../config/quantities.ts";
import { accept } from "../config/settings.ts";
import { stopped, stopSignal } from "../stop-signal.ts";
import { plural } from "../terminal/wording.ts";
import { VERSION } from "../version.ts";

type GatewaySettings = Settings<"device" | "spool">;

export async function run(invocation: Invocation): Promise<number> {
  const { log } = invocation;
  const signal = stopSignal();
  const matSettings = await resolveMat(invocation);
  invocation.problems.push(...otherProblems(invocation.settings));
  const settings = accept<"device" | "spool">(invocation);
  const mat = createMat(matSettings as MatSettings, log);

  const http = settings.http && (await listen(settings.http, log));
  try {
    const gateway = await Gateway.start(gatewayOptions(settings, mat, log));
    http?.serve(gateway);
    const what = mat.simulated ? `a simulated mat as ${settings.device}` : settings.device;
    log.info(`Recording ${what} into ${settings.spool} (recording ${gateway.status().recording})`);
    await stopped(signal);
    await gateway.stop();
    const { mat: read, spool } = gateway.status();
    const unsent = settings.broker ? `, ${spool.pendingFrames} still to send` : "";
    log.info(`Stopped: ${plural(read.frames, "frame")} read, ${read.badFrames} bad${unsent}`);
    return 0;
  } finally {
    await http?.close();
  }
}

function otherProblems({
  spool,
  calibrationConfiguration,
  representationConfiguration,
}: Partial<Settings>): string[] {
  const problems: string[] = [];
  if (spool !== undefined && isBlockedByFile(spool))
    problems.push(`--spool: ${spool} is a file, or is inside one`);
  if (
    Buffer.byteLength(JSON.stringify([calibrationConfiguration, representationConfiguration])) >
    LIMITS.headerBytes - 1000
  ) {
    problems.push(
      `calibrationConfiguration and representationConfiguration: over ${LIMITS.headerBytes} bytes`,
    );
  }
  return problems;
}

/** Any other trouble with the folder may pass, so the gateway starts and keeps trying. */
function isBlockedByFile(path: string): boolean {
  try {
    return !statSync(path).isDirectory();
  } catch (error) {
    return codeOf(error) === "ENOTDIR";
  }
}

function createMat(settings: MatSettings, log: Log): Mat {
  if (settings.kind === "simulated") return new SimulatedMat(settings.size, monotonicUs);
  return new SerialMat({ ...settings, openPort, monotonicUs, log });
}

async function listen({ host, port }: Address, log: Log): Promise<HttpApi> {
  const { listenHttp } = await import("../../edge/http-api.ts");
  const http = await listenHttp(host, port, log).catch((error: unknown) => {
    throw new Error(
      `--http: ${codeOf(error) === "EADDRINUSE" ? `port ${port} is in use.` : messageOf(error)}`,
    );
  });
  log.info(`Serving http://${host.includes(":") ? `[${host}]` : host}:${http.port}/api/summary`);
  return http;
}

function gatewayOptions(settings: GatewaySettings, mat: Mat, log: Log): GatewayOptions {
  return {
    device: settings.device,
    softwareVersion: VERSION,
    calibrationConfiguration: { ...settings.calibrationConfiguration },
    representationConfiguration: settings.representationConfiguration,
    mat,
    spool: {
      folder: new DiskFolder(settings.spool),
      compression: settings.spoolCompression,
      maxBytes: settings.spoolMax,
      minFreeBytes: settings.spoolMinFree,
      whenFull: settings.spoolFull,
    },
    broker:
      settings.broker === undefined
        ? undefined
        : {
            url: settings.broker,
            prefix: settings.prefix,
            codec: settings.codec,
            batchFrames: settings.batchFrames,
            batchLatencyMs: settings.batchLatency,
            backlogBytesPerS: settings.backlogRate,
            releaseOn: settings.releaseOn,
          },
    clock: createSystemClock(),
    log,
  };
}
