import type { Cells, Size } from "../core/recording/frame.ts";

/** `monotonicUs` rises with every frame. The listener may keep `cells`. */
export type FrameListener = (cells: Cells, monotonicUs: number) => void;

export interface MatHealth {
  readonly state: "reading" | "silent" | "disconnected";
  /** Why no frames are coming. */
  readonly problem?: string;
  /** Stretches of input that were not a frame. */
  readonly badFrames: number;
  readonly skippedBytes: number;
  /** Frames that the mat's own counter shows were sent and not read. Absent if it has no counter. */
  readonly wireLostFrames?: number;
  /** How often the port has been opened again. */
  readonly reconnects?: number;
  /** The latest time without frames that is over, and its cause. */
  readonly lastSilence?: { readonly problem: string; readonly durationMs: number };
}

/** Where a gateway's frames come from. */
export interface Mat {
  readonly size: Size;
  readonly simulated: boolean;
  /** Never fails: a mat that is not there is waited for. */
  start(listener: FrameListener): void;
  stop(): Promise<void>;
  health(): MatHealth;
}
