import { type HeaderFields, rebuildHeader } from "../../core/recording/header.ts";
import { type Representation, representationOf } from "../../core/recording/representation.ts";
import { type FrameFigures, FrameMeasurer } from "../../core/summary/frame-measurer.ts";
import type { ReportedStatus } from "../../core/wire/status.ts";
import type { MatFrame } from "../../mqtt/subscriber/api.ts";
import { describeActivity, reportOn } from "../status/status-report.ts";

/** A batch brings a second of frames at once. They are played at their own pace, at most this far behind. */
const MAX_LAG_US = 1_500_000;

/** No screen shows more, and it bounds the frames that wait. */
const MIN_STEP_US = 20_000;

/** The retained status follows the subscription, so its absence is no news at first. */
const STATUS_WAIT_MS = 2000;

export interface Shown {
  readonly frame: MatFrame;
  readonly figures: FrameFigures;
  readonly representation: Representation;
  readonly measurer: FrameMeasurer;
}

export interface MatView {
  readonly device: string;
  readonly shown: Shown | undefined;
  readonly simulated: boolean;
  readonly activity: string | undefined;
  /** Why the picture may be old or uncalibrated. They may hold outside text. */
  readonly problems: readonly string[];
}

/** What is known of a remote mat, and which of its frames is due on the screen. */
export class WatchedMat {
  status: ReportedStatus | undefined;
  readonly #device: string;
  readonly #staleAfterMs: number;
  #waiting: MatFrame[] = [];
  /** A frame is due when its time is this much ahead of the caller's clock. */
  #offsetUs = 0;
  #firstViewAtMs: number | undefined;
  #shown: Shown | undefined;

  constructor(device: string, staleAfterMs: number) {
    this.#device = device;
    this.#staleAfterMs = staleAfterMs;
  }

  add(frame: MatFrame, nowMs: number): void {
    const { timeUs } = frame;
    // After a restart or a clock step, times may go back.
    const waiting = this.#waiting.filter((old) => old.timeUs <= timeUs && old.timeUs >= timeUs - MAX_LAG_US);
    const [before, last] = [waiting.at(-2), waiting.at(-1)];
    if (before && last && last.timeUs - before.timeUs < MIN_STEP_US) waiting.pop();
    if (waiting.length === 0) this.#offsetUs = timeUs - nowMs * 1000;
    this.#offsetUs = Math.max(this.#offsetUs, timeUs - MAX_LAG_US - nowMs * 1000);
    this.#waiting = [...waiting, frame];
  }

  view(nowMs: number, linkProblem: string | undefined): MatView {
    const dueCount = this.#waiting.findLastIndex(({ timeUs }) => timeUs <= nowMs * 1000 + this.#offsetUs) + 1;
    const due = this.#waiting.splice(0, dueCount).at(-1);
    if (due) this.#show(due);
    const { status } = this;
    const moment = { nowUs: Date.now() * 1000, staleAfterMs: this.#staleAfterMs };
    this.#firstViewAtMs ??= nowMs;
    const awaited = !status && nowMs - this.#firstViewAtMs < STATUS_WAIT_MS;
    const reported = awaited ? [] : reportOn(this.#device, status, moment).problems;
    return {
      device: this.#device,
      shown: this.#shown,
      simulated: status?.simulated === true || this.#shown?.frame.header?.simulated === true,
      activity: status && !linkProblem ? describeActivity(status) : undefined,
      problems: [...(linkProblem ? [linkProblem] : reported), ...this.#calibrationProblems()],
    };
  }

  #show(frame: MatFrame): void {
    // The feed has checked the header, and gives one object for as long as it holds.
    const fields = (frame.header as HeaderFields | undefined) ?? rebuildHeader(frame, frame).fields;
    const measurer =
      this.#shown?.measurer.fields === fields ? this.#shown.measurer : new FrameMeasurer(fields);
    const representation = representationOf(fields.representationConfiguration);
    this.#shown = { frame, measurer, representation, figures: measurer.figuresOf(frame.pressures) };
  }

  #calibrationProblems(): string[] {
    if (!this.#shown) return [];
    if (!this.#shown.frame.header) return ["The header has not come, so the values are not calibrated."];
    const { problem } = this.#shown.measurer.calibration;
    return problem ? [`The calibration is not applied: ${problem}`] : [];
  }
}
