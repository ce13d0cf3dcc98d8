import type { Cells, Size } from "../core/frame.ts";

/** `monotonicUs` rises with every frame. The listener may keep `cells`. */
export type FrameListener = (cells: Cells, monotonicUs: number) => void;

export interface MatHealth {
  readonly state: "reading" | "silent" | "disconnected";
  /** Why no frames are coming. */
  readonly problem?: string;
  /** Stretches of input that were not a frame. */
  readonly badFrames: number;
  readonly skippedBytes: number;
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
