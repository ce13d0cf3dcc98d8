/** What the API answers, beyond the summaries. The pages are typed by it, and docs/http-api.md describes it. */
import type { HeaderFields } from "../../core/recording/header.ts";

export interface ServerAnswer {
  readonly role: "sink" | "gateway";
  readonly softwareVersion: string;
  readonly hasPassword: boolean;
  /** Those that `/api/export` takes. A gateway has none. */
  readonly formats: readonly string[];
}

export type MatState = "live" | "silent" | "disconnected" | "overdue" | "offline" | "starting" | "uploaded";

/** What the gateway has not reported is null. */
export interface FleetEntry {
  readonly device: string;
  readonly state: MatState;
  readonly lastSeen: string | null;
  readonly occupied: boolean | null;
  readonly sinceRepositioningS: number | null;
  readonly pressureHeld: boolean;
  readonly backlogFrames: number | null;
  readonly lostFrames: number | null;
  readonly problem?: string | undefined;
  readonly simulated: boolean;
  readonly timeConfirmed: boolean | null;
}

export const FLEET_FILTERS = ["all", "live", "occupied", "attention"] as const;

export type FleetFilter = (typeof FLEET_FILTERS)[number];

export interface FleetAnswer {
  /** The server's clock. On a gateway it is corrected, as the frames' times are. */
  readonly time: string;
  /** Among those that the search finds. */
  readonly counts: Readonly<Record<FleetFilter, number>>;
  readonly mats: readonly FleetEntry[];
}

export interface ExtentAnswer {
  readonly from: string | null;
  readonly to: string | null;
}

/** A recording that came from another program's file. */
export interface ImportEntry {
  readonly recording: string;
  readonly sensor?: string | undefined;
  readonly from: string;
  readonly to: string;
}

export interface ImportsAnswer {
  readonly imports: readonly ImportEntry[];
}

export interface FramesAnswer {
  /** Null with no frames. */
  readonly header: HeaderFields | null;
  /** Cells are as the mat sent them, row by row. */
  readonly frames: readonly { readonly seq: number; readonly time: string; readonly cells: number[] }[];
  /** Recordings that paging by time would miss frames of, since those share a time with one of `frames`. */
  readonly passedOver?: readonly string[] | undefined;
}
