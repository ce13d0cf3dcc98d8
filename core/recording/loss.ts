import { intersect, type Range, type Ranges, subtract } from "../ranges.ts";

/** Why frames will never reach the sink. Readers accept other words, which later versions may add. */
export const LOSS_REASONS = {
  absent: "they are not here, and nothing says why",
  damaged: "their stored bytes failed a checksum",
  expired: "a sink had erased them, or removed them for their age",
  merged: "several losses are counted as one, as the spool had too many to list",
  missing: "their segment is gone from the spool",
  refused: "the sink would not take them",
  released: "the spool removed them once a sink had stored them",
  "spool-full": "the spool was full",
  "disk-error": "the disk failed or stalled for longer than the memory buffer lasts",
} as const;

export type LossReason = keyof typeof LOSS_REASONS;

export interface Loss {
  readonly range: Range;
  readonly reason: string;
}

export function describeReason(reason: string): string {
  return Object.hasOwn(LOSS_REASONS, reason) ? `${reason}: ${LOSS_REASONS[reason as LossReason]}` : reason;
}

/** Splits absent frames into those that a loss accounts for, each once, and the rest. */
export function explain(absent: Ranges, losses: readonly Loss[]): { lost: Loss[]; unexplained: Ranges } {
  const lost: Loss[] = [];
  let unexplained = absent;
  for (const { range, reason } of losses) {
    for (const part of intersect(unexplained, [range])) lost.push({ range: part, reason });
    unexplained = subtract(unexplained, [range]);
  }
  return { lost, unexplained };
}
