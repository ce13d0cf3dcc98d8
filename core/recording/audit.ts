import { countOf, type Range, type Ranges, subtract, union } from "../ranges.ts";
import { rangeOf } from "./frame.ts";
import { type Import, importOf, keyOf, type RecordingName } from "./header.ts";
import { explain, type Loss } from "./loss.ts";
import { select } from "./selection.ts";
import type { Damage, Gap, Source } from "./source.ts";
import { formatTime } from "./time.ts";

export interface RecordingAudit extends RecordingName {
  /** Readable here. */
  frames: number;
  from?: string;
  to?: string;
  rows?: number;
  cols?: number;
  imported?: Import;
  simulated?: boolean;
  timeConfirmed?: boolean;
  stored: Range[];
  /** Not at the sink yet. In a spool these are among `stored`; at a sink they are holes. */
  pending: Ranges;
  /** Removed from a spool after the sink stored them. */
  released: Ranges;
  /** Erased from a sink, or removed for their age. */
  expired: Ranges;
  lost: Loss[];
}

export interface Audit {
  /** No hole, no loss and no damage. */
  readonly whole: boolean;
  readonly frames: number;
  readonly recordings: RecordingAudit[];
  readonly damage: Omit<Damage, "kind">[];
}

/** A wrecked file must not fill memory with its own report. */
const MAX_DAMAGE_LISTED = 1000;

/** Reads and checks every frame of a source. */
export async function audit(source: Source, device?: string): Promise<Audit> {
  const byKey = new Map<string, RecordingAudit>();
  const damage: Audit["damage"] = [];
  let whole = true;
  const auditOf = ({ device, recording }: RecordingName): RecordingAudit => {
    const key = keyOf({ device, recording });
    const found = byKey.get(key) ?? {
      device,
      recording,
      frames: 0,
      stored: [],
      pending: [],
      released: [],
      expired: [],
      lost: [],
    };
    byKey.set(key, found);
    return found;
  };

  for await (const entry of select(source, { device })) {
    if (entry.kind === "damage") {
      whole = false;
      if (damage.length < MAX_DAMAGE_LISTED) damage.push({ where: entry.where, problem: entry.problem });
    } else if (entry.kind === "gap") {
      whole &&= entry.state === "released" || entry.state === "expired";
      addGap(auditOf(entry.name), entry);
    } else {
      const { fields } = entry.header;
      const recording = auditOf(fields);
      addRange(recording.stored, rangeOf(entry.frames));
      recording.from ??= formatTime(entry.frames[0]?.timeUs ?? 0);
      recording.to = formatTime(entry.frames.at(-1)?.timeUs ?? 0);
      recording.rows = fields.rows;
      recording.cols = fields.cols;
      recording.imported ??= importOf(fields);
      if (fields.simulated) recording.simulated = true;
      if (recording.timeConfirmed !== false) recording.timeConfirmed = fields.timeConfirmed;
    }
  }

  const recordings = [...byKey.values()];
  for (const recording of recordings) {
    recording.frames = countOf(recording.stored);
    const delivery = source.delivery?.(recording);
    if (!delivery) continue;
    const { lost, unexplained } = explain(subtract(recording.stored, delivery.acknowledged), delivery.losses);
    recording.pending = unexplained;
    recording.lost.push(...lost);
    whole &&= lost.length === 0;
  }
  return { whole, frames: recordings.reduce((sum, { frames }) => sum + frames, 0), recordings, damage };
}

/** Runs come in order, so only the end is merged. Sorting it all would be slow on a file full of gaps. */
function addRange(ranges: Range[], range: Range): void {
  const from = ranges.findLastIndex(([, end]) => end < range[0]) + 1;
  for (const merged of union(ranges.splice(from), [range])) ranges.push(merged);
}

function addGap(recording: RecordingAudit, gap: Gap): void {
  if (gap.state === "lost") recording.lost.push({ range: gap.range, reason: gap.reason });
  else if (gap.state === "absent") recording.lost.push({ range: gap.range, reason: "absent" });
  else recording[gap.state] = union(recording[gap.state], [gap.range]);
}
