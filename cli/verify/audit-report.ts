import { previewText } from "../../core/preview.ts";
import { countOf, describeRange, type Ranges } from "../../core/ranges.ts";
import type { Audit, RecordingAudit } from "../../core/recording/audit.ts";
import { keyOf } from "../../core/recording/header.ts";
import { describeReason } from "../../core/recording/loss.ts";
import { formatCount, plural } from "../terminal/wording.ts";

export function describeAudit({ whole, frames, recordings, damage }: Audit): string {
  const total = `${plural(frames, "frame")} in ${plural(recordings.length, "recording")}`;
  return [
    ...recordings.flatMap(describeRecording),
    ...damage.map(({ where, problem }) => `damage: ${where}: ${problem}`),
    whole ? `Whole: ${total}.` : `NOT WHOLE: ${total}, with gaps or damage.`,
  ].join("\n");
}

function describeRecording(recording: RecordingAudit): string[] {
  const {
    from,
    to,
    rows,
    cols,
    imported,
    simulated,
    timeConfirmed,
    stored,
    pending,
    released,
    expired,
    lost,
  } = recording;
  const row = (label: string, ranges: Ranges, note: string): string[] => {
    if (ranges.length === 0) return [];
    const count = countOf(ranges) === Infinity ? "?" : formatCount(countOf(ranges));
    return [`  ${label.padEnd(9)}${count.padStart(11)}  ${ranges.map(describeRange).join(", ")}${note}`];
  };
  const title = [
    keyOf(recording),
    from && `${from} to ${to}`,
    simulated && "(simulated)",
    timeConfirmed === false && (imported ? "(dates not known for sure)" : "(clock never confirmed)"),
  ];
  const origin = [
    `read as ${previewText(imported?.format ?? "")}`,
    `${rows}×${cols}`,
    imported?.sensor && `sensor "${previewText(imported.sensor)}"`,
    imported?.timeZone && `times taken to be in ${previewText(imported.timeZone)}`,
  ];
  return [
    title.filter(Boolean).join("  "),
    ...(imported ? [`  ${origin.filter(Boolean).join(", ")}`] : []),
    ...row("stored", stored, ""),
    ...row("pending", pending, " (not at the sink yet)"),
    ...row("released", released, " (at the sink, and removed here for room or age)"),
    ...row("expired", expired, " (erased here, or removed for their age)"),
    ...lost.flatMap(({ range, reason }) => row("lost", [range], ` (${describeReason(reason)})`)),
  ];
}
