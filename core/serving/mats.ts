/** What the API asks of a gateway or a sink. */

import type { Run } from "../recording/header.ts";
import type { Archive } from "../recording/source.ts";
import type { ActivityState } from "../summary/activity.ts";
import type { Summaries } from "../summary/summaries.ts";

/** As much of a status as the API reads. `/api/status` passes on all of it. */
export interface MatStatus {
  readonly state: string;
  readonly device: string;
  readonly simulated?: boolean | undefined;
  readonly timeConfirmed?: boolean | undefined;
  readonly problem?: string | undefined;
  readonly mat?: { readonly state: string; readonly problem?: string | undefined } | undefined;
  readonly activity?: ActivityState | undefined;
  readonly spool?:
    | { readonly backlogFrames: number; readonly lostFrames: number; readonly problem?: string | undefined }
    | undefined;
  readonly uplink?: object | undefined;
}

export interface MatReport {
  readonly status: MatStatus;
  readonly seenUs?: number | undefined;
}

export interface FrameName {
  readonly recording: string;
  readonly seq: number;
}

export interface ServedMat {
  readonly device: string;
  /** What to ask the archive and the summaries for: the device, or one recording of it. */
  readonly scope: string;
  readonly archive: Archive;
  readonly summaries: Summaries;
  report(): Promise<MatReport>;
  /** The last few seconds of the frames after that one, in true time. With none named, the newest frame. */
  newest(after: FrameName | undefined): Promise<Run | undefined>;
  /** Undefined if there is no such recording. Only a sink has this. */
  narrowedTo?(recording: string): Promise<ServedMat | undefined>;
}

export interface Mats {
  readonly role: "sink" | "gateway";
  /** As that mat's frames, or else any mat's, would be timed now. Without it, the machine's own clock counts. */
  nowUs?(device: string | undefined): number | undefined;
  devices(): Promise<readonly string[]>;
  reports(): Promise<readonly MatReport[]>;
  /** Throws TooBusyError for one that is still starting. */
  find(device: string): Promise<ServedMat | undefined>;
}
