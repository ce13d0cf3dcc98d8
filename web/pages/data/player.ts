/** Decides which frame is on screen: the newest, one that was sought, or the next of a replay. */

import { formatTime } from "../../../core/recording/time.ts";
import type { FramesAnswer } from "../../api/answers.ts";
import type { Api, ApiError, Query, Subject } from "./api.ts";
import { nameOf, type Picture, picturesOf } from "./pictures.ts";
import { previewFrameOf } from "./preview-frame.ts";
import { repeat } from "./repeat.ts";

const LIVE_POLL_MS = 200;
const IDLE_POLL_MS = 1000;

/** 25 pictures a second. A fast replay has fewer, since each then costs the server a whole batch. */
const PICTURE_MS = 40;
const FAST_PICTURE_MS = 100;
const FAST_SPEED = 10;

/** A replay asks for more once it has fewer than this in hand. */
const AHEAD_PICTURES = 30;

/** A replay crosses in one second a gap that would take longer than this. It is above the slowest mats' interval. */
const LONGEST_WAIT_US = 6e6;

/** The live view skips ahead rather than be further behind its newest frame. */
const LONGEST_LAG_US = 3e6;

export type Mode = "live" | "paused" | "playing";

export class Player extends EventTarget {
  mode: Mode = "paused";
  /** Undefined where there is no frame. */
  picture: Picture | undefined;
  /** Stays through gaps, to give the mat its shape. */
  lastPicture: Picture | undefined;
  timeUs: number | undefined;
  loading = true;
  problem: ApiError | undefined;
  /** Called when a replay has shown the last frame that there is. */
  onEnd: () => void = () => this.pause();
  readonly #api: Api;
  readonly #subject: Subject;
  #queue: Picture[] = [];
  #task = new AbortController();
  #seeking = false;

  constructor(api: Api, subject: Subject) {
    super();
    this.#api = api;
    this.#subject = subject;
  }

  /** Frames come in batches, so they are queued and shown at the pace at which they were read. */
  follow(): void {
    const signal = this.#begin("live");
    let newest: Picture | undefined;
    let batchUs = 0;
    let emptyAnswers = 0;
    this.#repeat(signal, async () => {
      const pictures = await this.#fetch("live", { after: nameOf(newest), stepMs: PICTURE_MS }, signal);
      const last = pictures.at(-1);
      const goesOn =
        last &&
        newest?.measurer.fields.recording === last.measurer.fields.recording &&
        last.timeUs >= newest.timeUs;
      // A slow mat's frame comes alone, and has waited long enough.
      if (last && newest && goesOn && pictures.length + this.#queue.length > 1) {
        batchUs = last.timeUs - newest.timeUs;
        this.#queue = [...this.#queue, ...pictures].filter(
          ({ timeUs }) => timeUs > last.timeUs - LONGEST_LAG_US,
        );
      } else if (last || !newest) {
        this.#queue = [];
        this.#show(last, last?.timeUs);
      }
      newest = last ?? newest;
      emptyAnswers = last ? 0 : emptyAnswers + 1;
      return emptyAnswers > 25 ? IDLE_POLL_MS : LIVE_POLL_MS;
    });
    this.#animate(signal, (timeUs, elapsedUs, next) => {
      const lagUs = (newest?.timeUs ?? timeUs) - timeUs;
      if (next.timeUs - timeUs > LONGEST_LAG_US / 2) return next.timeUs;
      return timeUs + elapsedUs * (lagUs > 1.25 * batchUs ? 1.5 : 1);
    });
  }

  /** Pauses on an imported file's preview frame, and follows any other recording. */
  showPreview(): void {
    const signal = this.#begin("live");
    this.#repeat(signal, async () => {
      const [last] = await this.#fetch("live", {}, signal);
      const preview = last && (await previewFrameOf(this.#api, last, signal));
      if (preview) {
        this.picture = preview;
        this.pause();
      } else this.follow();
      return Infinity;
    });
  }

  pause(): void {
    this.#begin("paused");
    this.#show(this.picture, this.picture?.timeUs ?? this.timeUs);
  }

  /** While one answer is awaited, only the latest wish is kept, so dragging never piles up requests. */
  seek(timeUs: number): void {
    this.timeUs = Math.round(timeUs);
    if (!this.#seeking) {
      const signal = this.#begin("paused");
      this.#seeking = true;
      this.#repeat(signal, async () => {
        const askedUs = this.timeUs as number;
        const [picture] = await this.#fetch("frame", { at: formatTime(askedUs) }, signal);
        this.#seeking = this.timeUs !== askedUs;
        this.#show(picture, this.timeUs);
        return this.#seeking ? PICTURE_MS : Infinity;
      });
    }
    this.#changed();
  }

  step(direction: 1 | -1): void {
    const fromUs = this.picture?.timeUs ?? this.timeUs;
    if (fromUs === undefined) return;
    const signal = this.#begin("paused");
    const time = formatTime(Math.round(fromUs) + direction);
    this.#repeat(signal, async () => {
      const [picture = this.picture] = await (direction > 0
        ? this.#fetch("frames", { from: time, limit: 1 }, signal)
        : this.#fetch("frame", { at: time }, signal));
      this.#show(picture, picture?.timeUs ?? fromUs);
      return Infinity;
    });
  }

  play(startUs: number, speed: number): void {
    const signal = this.#begin("playing");
    const stepUs = Math.ceil(1000 * speed * (speed > FAST_SPEED ? FAST_PICTURE_MS : PICTURE_MS));
    let fromUs = Math.round(startUs);
    this.timeUs = fromUs;
    this.#repeat(signal, async () => {
      if (this.#queue.length >= AHEAD_PICTURES) return 100;
      const query = { from: formatTime(fromUs), stepMs: stepUs / 1000, limit: AHEAD_PICTURES };
      const pictures = await this.#fetch("frames", query, signal);
      const last = pictures.at(-1);
      this.#queue.push(...pictures);
      if (last) fromUs += (Math.floor((last.timeUs - fromUs) / stepUs) + 1) * stepUs;
      if (this.#queue.length > 0) return last ? 50 : 250;
      this.onEnd();
      return Infinity;
    });
    this.#animate(signal, (timeUs, elapsedUs, next) => {
      const shownUs = this.picture && this.picture.timeUs <= timeUs ? this.picture.timeUs : startUs;
      const gapUs = next.timeUs - Math.max(startUs, shownUs);
      const isLong = gapUs / Math.max(speed, 1) > LONGEST_WAIT_US;
      return isLong ? Math.min(next.timeUs, timeUs + (elapsedUs * gapUs) / 1e6) : timeUs + elapsedUs * speed;
    });
  }

  stop(): void {
    this.#task.abort();
  }

  #begin(mode: Mode): AbortSignal {
    this.#task.abort();
    this.#task = new AbortController();
    this.#queue = [];
    this.#seeking = false;
    this.mode = mode;
    this.loading = true;
    this.#changed();
    return this.#task.signal;
  }

  #repeat(signal: AbortSignal, step: () => Promise<number>): void {
    void repeat(signal, step, (problem) => {
      this.problem = problem;
      this.#changed();
    });
  }

  async #fetch(route: string, query: Query, signal: AbortSignal): Promise<Picture[]> {
    const answer = await this.#api.get<FramesAnswer>(route, { ...this.#subject, ...query }, signal);
    this.problem = undefined;
    return picturesOf(answer);
  }

  /** Moves the time on at each refresh of the screen, but never past the frames in hand. */
  #animate(signal: AbortSignal, advance: (timeUs: number, elapsedUs: number, next: Picture) => number): void {
    let lastMs = performance.now();
    const tick = (nowMs: number): void => {
      if (signal.aborted) return;
      const [next, last] = [this.#queue[0], this.#queue.at(-1)];
      if (next && last) {
        const elapsedUs = 1000 * Math.max(0, Math.min(250, nowMs - lastMs));
        this.timeUs = Math.min(last.timeUs, advance(this.timeUs ?? next.timeUs, elapsedUs, next));
        const due = this.#queue.findLastIndex(({ timeUs }) => timeUs <= (this.timeUs as number));
        if (due >= 0) this.#show(this.#queue.splice(0, due + 1).at(-1), this.timeUs);
      }
      lastMs = nowMs;
      requestAnimationFrame(tick);
    };
    requestAnimationFrame(tick);
  }

  #show(picture: Picture | undefined, timeUs: number | undefined): void {
    this.picture = picture;
    this.lastPicture = picture ?? this.lastPicture;
    this.timeUs = timeUs;
    this.loading = false;
    this.#changed();
  }

  #changed(): void {
    this.dispatchEvent(new Event("change"));
  }
}
