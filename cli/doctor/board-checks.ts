/** The machine itself: its clock, its supply and its temperature. */
import { SINK_AGREES_US } from "../../core/recording/clock.ts";
import { couldBeNow } from "../../core/recording/time.ts";
import { NTP_FRESH_MS } from "../../edge/clock/system-clock.ts";
import type { BoardReading } from "../../edge/health/board.ts";
import { HOT_C } from "../../edge/health/thresholds.ts";
import { formatDuration } from "../terminal/wording.ts";
import type { Machine } from "./machine.ts";
import { fail, pass, skip, type Verdict } from "./verdict.ts";

const NTP_FIX =
  "Run `sudo timedatectl set-ntp true`, and let this machine reach an NTP server on UDP port 123.";

export interface ClockEvidence {
  readonly sinkLeadMs?: number | undefined;
  readonly confirmedByGateway?: boolean | undefined;
}

export async function checkClock(
  { sinkLeadMs, confirmedByGateway }: ClockEvidence,
  machine: Machine,
): Promise<Verdict> {
  const reading = `It says ${new Date().toISOString().replace(/\.\d+/, "")}`;
  if (!couldBeNow(Date.now() * 1000))
    return fail(`${reading}, which cannot be right.`, `Check the clock's battery, if it has one. ${NTP_FIX}`);
  const syncedAtMs = machine.changedAtMs("run/systemd/timesync/synchronized") ?? -Infinity;
  const synced = Math.abs(Date.now() - syncedAtMs) < NTP_FRESH_MS || (await machine.isNtpSynchronised());
  if (sinkLeadMs !== undefined && Math.abs(sinkLeadMs) * 1000 > SINK_AGREES_US) {
    return fail(
      `It is ${formatDuration(Math.abs(sinkLeadMs) / 1000)} ${sinkLeadMs > 0 ? "behind" : "ahead of"} the sink's.`,
      synced ? "NTP has set this one, so set the sink's." : NTP_FIX,
    );
  }
  if (synced) return pass("NTP has set it.");
  if (sinkLeadMs !== undefined) return pass("It agrees with the sink's.");
  if (confirmedByGateway) return pass("The gateway has had it confirmed.");
  const isKnownUnset =
    synced === false ||
    confirmedByGateway === false ||
    machine.changedAtMs("run/systemd/timesync") !== undefined;
  return isKnownUnset
    ? fail(`${reading}, and neither NTP nor a sink confirms that.`, NTP_FIX)
    : skip("There is neither systemd nor a sink to ask.");
}

export function checkBoard({ temperatureC, underVoltage }: BoardReading): Verdict {
  if (underVoltage)
    return fail(
      "The supply's voltage is too low, which can corrupt the card.",
      "Use the official supply and a short cable, and give the mat a powered hub.",
    );
  if (temperatureC !== undefined && temperatureC >= HOT_C)
    return fail(
      `The processor is at ${temperatureC} °C, and slows itself down.`,
      "Give it air or a heat sink, away from the bedding.",
    );
  const found = [
    temperatureC !== undefined && `The processor is at ${temperatureC} °C.`,
    underVoltage === false && "The supply holds.",
  ].filter(Boolean);
  return found.length > 0 ? pass(found.join(" ")) : skip("It has no Raspberry Pi's sensors.");
}
