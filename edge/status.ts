import { countOf, intersect, union } from "../core/ranges.ts";
import type { ActivityState } from "../core/summary/activity.ts";
import type { CacheCounts } from "../core/summary/cache.ts";
import type { Health } from "../core/wire/status.ts";
import type { MatHealth } from "../device/mat.ts";
import type { Spool } from "./spool/spool.ts";

export interface SpoolStatus {
  readonly bytes: number;
  readonly segments: number;
  /** Read, and neither acknowledged nor lost. */
  readonly backlogFrames: number;
  /** Of the recording under way. */
  readonly acknowledgedFrames: number;
  /**
   * With those that the sink refused, as `verify` counts them, until a restart offers them again.
   * Without the unknown number after a recording that ends in damage.
   */
  readonly lostFrames: number;
  readonly problem?: string | undefined;
}

/** The payload of the retained `status` topic. The will is only `state` and `device`. */
export interface Status {
  readonly state: "online" | "offline";
  readonly device: string;
  readonly recording: string;
  readonly softwareVersion: string;
  readonly simulated: boolean;
  readonly time: string;
  readonly timeConfirmed: boolean;
  /** Beside those of the mat and the spool. */
  readonly problem?: string | undefined;
  readonly mat: MatHealth & { readonly rows: number; readonly cols: number; readonly frames: number };
  readonly activity: ActivityState;
  readonly spool: SpoolStatus;
  readonly uplink?:
    | { readonly state: "offline" | "sending" | "probing"; readonly sentBytes: number }
    | undefined;
  readonly summaryCache: CacheCounts;
  /** Only in a status that leaves the process, as it takes some reading. */
  readonly health?: Health;
}

export function spoolStatusOf(spool: Spool): SpoolStatus {
  const { catalogue, recording, buffer } = spool;
  const { segments, backlogFrames, lostFrames } = catalogue.totals.all;
  const uncommitted = union([[recording.end, buffer.end]]);
  return {
    bytes: catalogue.usedBytes,
    segments,
    backlogFrames: backlogFrames + countOf(recording.unsettled(uncommitted)),
    acknowledgedFrames: countOf(recording.acknowledged),
    lostFrames: lostFrames + countOf(intersect(recording.lost, uncommitted)),
    problem: spool.problem,
  };
}
