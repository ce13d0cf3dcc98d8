/** Every check of one mat. Where its gateway runs, the gateway is asked, and its port and broker are left alone. */

import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, orNothing } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { parseStatus, type ReportedStatus } from "../../core/wire/status.ts";
import { askHolder, isLocked } from "../../edge/spool/lock.ts";
import type { BrokerAccess } from "../../mqtt/broker-access.ts";
import { isSimulated, type MatSettings } from "../config/mat-settings.ts";
import type { Settings } from "../options/option-table.ts";
import { type Contact, checkTls, contactBroker, contactByGateway } from "./broker-checks.ts";
import { framesByGateway, type Hearing, listenForFrames } from "./frames-check.ts";
import type { Machine } from "./machine.ts";
import {
  checkBrltty,
  checkConsole,
  checkModemManager,
  checkPort,
  isGateway,
  lookAtPort,
} from "./port-checks.ts";
import type { Service } from "./service.ts";
import { checkFormerNames, checkRoom, checkSpool, roomByGateway } from "./spool-checks.ts";
import { fail, pass, skip, type Verdict } from "./verdict.ts";

/** Whatever of a mat's configuration is right. */
export interface CheckedMat {
  readonly settings: Partial<Settings> & { readonly access: BrokerAccess | undefined };
  readonly mat: MatSettings | undefined;
}

export interface CheckContext {
  readonly machine: Machine;
  readonly service: Service | undefined;
  /** For frames, and for a sink. */
  readonly waitMs: number;
  readonly log: Log;
}

export interface MatFindings {
  readonly verdicts: Readonly<Record<string, Verdict>>;
  readonly status: ReportedStatus | undefined;
  readonly sinkLeadMs: number | undefined;
}

interface Running {
  readonly runs: boolean;
  readonly status?: ReportedStatus | undefined;
}

const MISCONFIGURED = skip("It needs the configuration put right.");
const LEFT_ALONE = skip("A gateway runs, and this could disturb it.");

export async function checkMat(checked: CheckedMat, context: CheckContext): Promise<MatFindings> {
  const { settings, mat } = checked;
  const { source, spool, access } = settings;
  const { machine, service } = context;
  const { runs, status } = await askGateway(checked, context.waitMs);
  const port = source === undefined || isSimulated(source) ? undefined : lookAtPort(source, machine);
  const portVerdicts = port && {
    port: checkPort(port, runs, machine),
    ModemManager: checkModemManager(port, machine),
    brltty: checkBrltty(port, machine),
    console: checkConsole(port, machine),
  };
  const isPortUnfit = [portVerdicts?.port, portVerdicts?.console].some((each) => each?.outcome === "fail");
  const hear = async (): Promise<Hearing> => {
    if (runs) return { verdict: status ? framesByGateway(status) : LEFT_ALONE };
    if (isPortUnfit) return { verdict: skip("It needs the port.") };
    return mat ? listenUntilGatewayStarts(mat, spool, context) : { verdict: MISCONFIGURED };
  };
  const isUnheardGateway = !status && (runs || Boolean(port?.holders.some(isGateway)));
  const [hearing, contact] = await Promise.all([
    hear(),
    isUnheardGateway ? { broker: LEFT_ALONE, sink: LEFT_ALONE } : contactFor(checked, status, context),
  ] as [Promise<Hearing>, Contact | Promise<Contact>]);
  // A spool that cannot be read fails its own check.
  const formerNames =
    access && spool !== undefined && settings.device !== undefined
      ? await checkFormerNames(spool, settings.device).catch(() => undefined)
      : undefined;
  const verdicts = {
    gateway: spool === undefined ? MISCONFIGURED : checkGateway({ runs, status }, settings.device, service),
    ...portVerdicts,
    frames: hearing.verdict,
    spool:
      spool === undefined
        ? MISCONFIGURED
        : await guarded(async () => checkSpool(spool, machine, service, status)),
    room: (status && roomByGateway(status)) ?? (await guarded(() => roomFor(checked, hearing))),
    ...(formerNames && { backlog: formerNames }),
    broker: contact.broker,
    ...(access && { TLS: checkTls(access, contact.broker.outcome === "pass", Date.now()) }),
    sink: contact.sink,
  };
  return { verdicts, status, sinkLeadMs: contact.sinkLeadMs };
}

/** One that has only just started is given time to read a frame and to hear from its sink. */
async function askGateway({ settings }: CheckedMat, waitMs: number): Promise<Running> {
  if (settings.spool === undefined) return { runs: false };
  for (const endMs = performance.now() + waitMs; ; await sleep(200)) {
    const answer = await askHolder(settings.spool, waitMs);
    if (answer === undefined) return { runs: false };
    const status = orNothing(() => parseStatus(answer));
    const awaitsSink = status?.uplink?.state === "sending" && !status.spool?.acknowledgedFrames;
    const isSettled = status?.mat?.frames && status.health?.frameRateHz !== undefined && !awaitsSink;
    if (isSettled || performance.now() > endMs) return { runs: true, status };
  }
}

function checkGateway(
  { runs, status }: Running,
  device: string | undefined,
  service: Service | undefined,
): Verdict {
  const restart = service
    ? "Run `sudo systemctl restart matlink`. `journalctl -u matlink` has its log."
    : "Restart it.";
  if (!runs)
    return service
      ? fail("The service is not recording this mat.", `Mend any other failure first. ${restart}`)
      : skip("None is running on this spool.");
  if (!status) return fail("One has the spool, and does not answer.", restart);
  if (device !== undefined && status.device !== device)
    return fail(
      `The one that has the spool records ${status.device}, not ${device}.`,
      `If the configuration has changed, it has not read it. ${restart}`,
    );
  return pass("It is running, so its own status is used.");
}

async function listenUntilGatewayStarts(
  mat: MatSettings,
  spool: string | undefined,
  { waitMs, log }: CheckContext,
): Promise<Hearing> {
  const started = new AbortController();
  const watch = setInterval(async () => {
    if (spool !== undefined && (await isLocked(spool))) started.abort();
  }, 100);
  const { signal } = started;
  const hearing = await listenForFrames(mat, { waitMs, signal, log }).finally(() => clearInterval(watch));
  return signal.aborted ? { verdict: skip("A gateway started, so the port was left to it.") } : hearing;
}

async function contactFor(
  { settings }: CheckedMat,
  status: ReportedStatus | undefined,
  { waitMs, log }: CheckContext,
): Promise<Contact> {
  const { access, prefix, device, releaseOn } = settings;
  if (!access || prefix === undefined || device === undefined) {
    const verdict = settings.broker === undefined ? skip("There is no --broker to try.") : MISCONFIGURED;
    return { broker: verdict, sink: verdict };
  }
  const destination = { access, prefix, device, wantsSink: releaseOn !== "broker" };
  if (status?.uplink && status.uplink.state !== "offline") return contactByGateway(status, destination);
  const contact = await contactBroker(destination, waitMs, log);
  if (!status || contact.broker.outcome === "fail") return contact;
  const fix =
    "It tries again within 15 s. If it stays away, restart it: it reads its configuration only as it starts.";
  return {
    ...contact,
    broker: fail(`${contact.broker.found} But the running gateway is not connected.`, fix),
  };
}

async function roomFor({ settings }: CheckedMat, { sample }: Hearing): Promise<Verdict> {
  const {
    spool,
    spoolMax: maxBytes,
    spoolMinFree: minFreeBytes,
    spoolFull = "drop-oldest",
    spoolCompression,
  } = settings;
  if (spool === undefined || maxBytes === undefined || spoolCompression === undefined) return MISCONFIGURED;
  return checkRoom(spool, { maxBytes, minFreeBytes, whenFull: spoolFull }, spoolCompression, sample);
}

/** A disk that fails must not take the other checks' results with it. */
function guarded(check: () => Promise<Verdict>): Promise<Verdict> {
  return check().catch((error: unknown) =>
    fail(
      `The spool cannot be read: ${messageOf(error)}.`,
      "Check --spool and its permissions, and look for I/O errors in `sudo dmesg`.",
    ),
  );
}
