import type { CalibrationSettings, Unit } from "../../core/recording/calibration.ts";

export const DATE_ORDERS = ["dmy", "mdy", "ymd"] as const;
export const US_PER_TIME_UNIT = { s: 1e6, ms: 1000, us: 1, ns: 0.001, min: 6e7 } as const;

export type DateOrder = (typeof DATE_ORDERS)[number];
export type TimeUnit = keyof typeof US_PER_TIME_UNIT;

/** What a file may leave unsaid. Each has the name of its option, which messages give. */
export interface ReadingOptions {
  readonly rows?: number | undefined;
  readonly cols?: number | undefined;
  readonly hz?: number | undefined;
  /** In microseconds since 1970. */
  readonly start?: number | undefined;
  readonly sensor?: string | undefined;
  readonly fileUnit?: Unit | undefined;
  readonly cellPitch?: CalibrationSettings["cellPitchMm"];
  readonly dateOrder?: DateOrder | undefined;
  readonly timeUnit?: TimeUnit | undefined;
  readonly decimal?: "point" | "comma" | undefined;
  readonly encoding?: string | undefined;
  readonly skipColumns?: number | undefined;
}

/** Says what was assumed, and which option settles it. A message is given once, however often it is raised. */
export type Warn = (message: string) => void;
