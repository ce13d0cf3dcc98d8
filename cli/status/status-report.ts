/** A mat's health, from its status. A new subject is one more entry in CHECKS, in ROWS, or in both. */
import { FormatError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { parseTime } from "../../core/recording/time.ts";
import type { ReportedStatus } from "../../core/wire/status.ts";
import { HOT_C, LEAST_ROOM_HOURS } from "../../edge/health/thresholds.ts";
import { formatBytes, formatCount, formatDuration, formatHours, plural } from "../terminal/wording.ts";

export interface MatReport {
  readonly device: string;
  readonly healthy: boolean;
  readonly problems: readonly string[];
  /** As the gateway published it. Null if there is none, or it cannot be read. */
  readonly status: ReportedStatus | null;
}

export interface Moment {
  readonly nowUs: number;
  readonly staleAfterMs: number;
}

/** Words, or nothing to say. */
type Remark = (status: ReportedStatus, moment: Moment) => string | false | undefined;

const MAX_LINE_CHARS = 300;

/** A small spool is no problem while the sink keeps up. */
const BEHIND_AFTER_S = 600;

/** Of a gateway that is online. Whatever one of them says makes the mat unhealthy. */
const CHECKS: readonly Remark[] = [
  (status, moment) => {
    // A broker that was down when the gateway went has sent no will.
    const ageS = ageSOf(status, moment) ?? 0;
    return (
      ageS * 1000 > moment.staleAfterMs &&
      `The status is ${formatDuration(ageS)} old, so the gateway may be gone. Check it, and this machine's clock.`
    );
  },
  ({ time = "", timeConfirmed }, { nowUs, staleAfterMs }) =>
    timeConfirmed &&
    (parseTime(time) ?? 0) > nowUs + staleAfterMs * 1000 &&
    `The status is dated ${time}, which has not come yet, so it may be of any age. Check the gateway's clock and this machine's.`,
  ({ mat }) =>
    mat && mat.state !== "reading" && `The mat is ${mat.state}${mat.problem ? `: ${mat.problem}` : "."}`,
  ({ spool }) => spool?.problem && `The spool has a problem: ${spool.problem}`,
  ({ problem }) => problem,
  ({ uplink }) =>
    uplink?.state === "probing" &&
    "No sink answers, so the gateway sends no frames. Start one, or give the gateway --release-on broker.",
  ({ health: { roomHours = Infinity, backlogAgeS = 0 } = {} }) =>
    roomHours < LEAST_ROOM_HOURS &&
    backlogAgeS > BEHIND_AFTER_S &&
    `The spool has a backlog, and room for only ${formatHours(roomHours)} more. Check the link, --backlog-rate and --spool-max.`,
  ({ health }) =>
    health?.underVoltage &&
    "The supply's voltage has dipped, which can corrupt the card. Use a stronger supply.",
  ({ health: { temperatureC = 0 } = {} }) =>
    temperatureC >= HOT_C && `The processor is at ${temperatureC} °C, and slows itself down. Give it air.`,
];

const ROWS: Readonly<Record<string, Remark>> = {
  Gateway: ({ state, softwareVersion, recording }) =>
    listed(state, softwareVersion && `matlink ${softwareVersion}`, recording && `recording ${recording}`),
  Reported: (status, moment) => {
    const ageS = ageSOf(status, moment);
    const note = ageS === undefined ? "by an unconfirmed clock" : `${formatDuration(Math.round(ageS))} ago`;
    return status.time && listed(status.time, note);
  },
  Mat: ({ mat, simulated, health }) =>
    mat &&
    listed(
      mat.state,
      `${mat.rows}×${mat.cols}`,
      simulated && "simulated",
      health?.frameRateHz !== undefined && `${health.frameRateHz} Hz`,
      plural(mat.frames, "frame"),
      `${formatCount(mat.badFrames)} bad`,
    ),
  Activity: describeActivity,
  Spool: ({ spool }) =>
    spool &&
    listed(
      formatBytes(spool.bytes),
      `${plural(spool.backlogFrames, "frame")} to send`,
      `${formatCount(spool.lostFrames)} lost`,
    ),
  Backlog: ({ health: { backlogBytes, backlogAgeS, roomHours } = {} }) =>
    listed(
      backlogBytes !== undefined && formatBytes(backlogBytes),
      backlogAgeS !== undefined && `${formatDuration(backlogAgeS)} old`,
      roomHours !== undefined && `room for ${formatHours(roomHours)}`,
    ),
  Sync: ({ health: { syncMs, syncMaxMs } = {} }) =>
    listed(syncMs !== undefined && `${syncMs} ms`, syncMaxMs !== undefined && `at most ${syncMaxMs} ms`),
  Board: ({ health: { memoryBytes, temperatureC, underVoltage } = {} }) =>
    listed(
      memoryBytes !== undefined && `${formatBytes(memoryBytes)} of memory in use`,
      temperatureC !== undefined && `${temperatureC} °C`,
      underVoltage !== undefined && (underVoltage ? "under-voltage" : "supply good"),
    ),
  Uplink: ({ uplink }) => uplink && listed(uplink.state, `${formatBytes(uplink.sentBytes)} sent`),
};

export function reportOn(
  device: string,
  status: ReportedStatus | FormatError | undefined,
  moment: Moment,
): MatReport {
  if (status === undefined || status instanceof FormatError) {
    const problem = status
      ? `Its status cannot be read (${status.message}).`
      : "The broker has no status for it. Check the id, --prefix, and that this user may read it.";
    return { device, healthy: false, problems: [problem], status: null };
  }
  const problems =
    status.state === "online"
      ? CHECKS.flatMap((check) => check(status, moment) || [])
      : [status.time ? "The gateway was stopped." : "The gateway has lost its power or its connection."];
  return { device, healthy: problems.length === 0, problems, status };
}

export function describeReport({ device, problems, status }: MatReport, moment: Moment): string {
  const rows = Object.entries(ROWS).map(([label, row]) => [label, status && row(status, moment)] as const);
  return [
    `${device}: ${problems.length === 0 ? "healthy" : plural(problems.length, "problem")}`,
    ...[...problems.map((problem) => ["Problem", problem] as const), ...rows].flatMap(([label, value]) =>
      value ? `  ${label.padEnd(10)}${previewText(value, MAX_LINE_CHARS)}` : [],
    ),
  ].join("\n");
}

/** Undefined where it is not known, as on a mat that sends nothing. */
export function describeActivity({ state, mat, activity }: ReportedStatus): string | undefined {
  if (state !== "online" || mat?.state !== "reading" || !activity || activity.occupied === null)
    return undefined;
  const { occupied, sinceRepositioningS: sinceS, pressureHeld } = activity;
  return listed(
    occupied ? "occupied" : "vacant",
    sinceS !== null && `same posture for ${formatDuration(Math.round(sinceS))}`,
    pressureHeld && "pressure held too long",
  );
}

/** An unconfirmed clock may be days out, and says nothing of the age. */
function ageSOf({ time = "", timeConfirmed }: ReportedStatus, { nowUs }: Moment): number | undefined {
  const timeUs = parseTime(time);
  return timeConfirmed && timeUs !== undefined ? Math.max(0, nowUs - timeUs) / 1e6 : undefined;
}

function listed(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(", ");
}
