/** For a command that was given a port and no profile. */
import { setTimeout as sleep } from "node:timers/promises";
import * as v from "valibot";
import { messageOf, UsageError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { misfitOf } from "../../core/recording/calibration.ts";
import { ListeningPort } from "../../device/detect/listening-port.ts";
import { type SearchResult, searchPort, USUAL_BAUDS } from "../../device/detect/search.ts";
import { sizeOf } from "../../device/profile/orientation.ts";
import type { Profile } from "../../device/profile/profile.ts";
import { profileSchema } from "../../device/profile/profile-schema.ts";
import { openPort } from "../../device/serial/port.ts";
import { monotonicUs } from "../../edge/clock/system-clock.ts";
import type { UnknownMat } from "../config/mat-settings.ts";
import { explainNoFinding, profileFlags } from "./report.ts";

const RETRY_MS = 200;

/** Waits for the port as a gateway does. Undefined if the signal comes first. */
export async function listenForProfile(
  mat: UnknownMat,
  signal: AbortSignal,
  log: Log,
): Promise<{ profile: Profile; heard: ListeningPort } | undefined> {
  const bauds = mat.baud ? ([mat.baud] as const) : USUAL_BAUDS;
  let logged: string | undefined;
  for (; !signal.aborted; await sleep(RETRY_MS)) {
    const port = await ListeningPort.open(mat.path, { baud: bauds[0] }, openPort, monotonicUs).catch(
      (error: unknown) => {
        if (messageOf(error) !== logged) log.warn(`${mat.path}: ${messageOf(error)} Trying again.`);
        logged = messageOf(error);
      },
    );
    if (!port) continue;
    log.info(`Listening to ${mat.path} to find its profile`);
    try {
      const result = await searchPort(port, { hint: mat, bauds, signal });
      if (result.finding?.doubts.length === 0 || !(signal.aborted || port.lost))
        return { profile: conclude(mat, result, log), heard: port };
    } catch (error) {
      await port.close();
      throw error;
    }
    await port.close();
  }
  return undefined;
}

function conclude({ path, calibration }: UnknownMat, { finding, heard }: SearchResult, log: Log): Profile {
  if (!finding || finding.doubts.length > 0) {
    const reason = finding?.doubts.join(" ") ?? explainNoFinding(heard);
    throw new UsageError(
      `--profile: is required, as listening to ${path} did not settle it. ${reason} \`matlink probe\` shows more.`,
    );
  }
  const profile = v.parse(profileSchema, { ...finding.written, baud: heard.baud });
  const { rows, cols } = sizeOf(profile);
  const misfit = misfitOf(calibration, rows * cols);
  if (misfit) throw new UsageError(`calibrationConfiguration: ${misfit}`);
  log.info(`${path} sounds like ${profileFlags(finding, heard.baud) ?? `${rows}×${cols} text`}`);
  return profile;
}
