/** A mat's health, from its status. A new subject is one more entry in CHECKS, in ROWS, or in both. */
import { FormatError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { parseTime } from "../../core/time.ts";
import type { ReportedStatus } from "../../core/wire/status.ts";
import { formatBytes, formatCount, formatDuration, plural } from "./wording.ts";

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
  ({ mat }) =>
    mat && mat.state !== "reading" && `The mat is ${mat.state}${mat.problem ? `: ${mat.problem}` : "."}`,
  ({ spool }) => spool?.problem && `The spool has a problem: ${spool.problem}`,
  ({ uplink }) =>
    uplink?.state === "probing" &&
    "No sink answers, so the gateway sends no frames. Start one, or give the gateway --release-on broker.",
];

const ROWS: Readonly<Record<string, Remark>> = {
  Gateway: ({ state, softwareVersion, recording }) =>
    listed(state, softwareVersion && `matlink ${softwareVersion}`, recording && `recording ${recording}`),
  Reported: (status, moment) => {
    const ageS = ageSOf(status, moment);
    const note = ageS === undefined ? "by an unconfirmed clock" : `${formatDuration(Math.round(ageS))} ago`;
    return status.time && listed(status.time, note);
  },
  Mat: ({ mat, simulated }) =>
    mat &&
    listed(
      mat.state,
      `${mat.rows}×${mat.cols}`,
      simulated && "simulated",
      plural(mat.frames, "frame"),
      `${formatCount(mat.badFrames)} bad`,
    ),
  Activity: (status) => describeActivity(status),
  Spool: ({ spool }) =>
    spool &&
    listed(
      formatBytes(spool.bytes),
      `${plural(spool.pendingFrames, "frame")} to send`,
      `${formatCount(spool.lostFrames)} lost`,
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
