import { messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { previewBytes } from "../../core/preview.ts";
import type { Size } from "../../core/recording/frame.ts";
import { hasCounter } from "../framing/mat-counter.ts";
import type { FrameListener, Mat, MatHealth } from "../mat.ts";
import { sizeOf } from "../profile/orientation.ts";
import type { Profile } from "../profile/profile.ts";
import { Connection, type ConnectionListener, type Read } from "./connection.ts";
import { FrameTimestamper } from "./frame-timestamper.ts";
import { interferenceHint, type Trouble } from "./interfering-services.ts";
import { LinuxPorts } from "./linux-ports.ts";
import { missingPort, type OpenPort, type Port, PortError, type PortListener } from "./port.ts";
import { PortLocator } from "./port-locator.ts";

/** With the 2.5 s that a mat may take to boot, it is read again within 3 s of its return. */
const RETRY_MS = 200;
const WATCH_MS = 250;

/** Looking for interfering services reads all of /proc. */
const HINT_FRESH_US = 30_000_000;

/** While a port is open, how often to look at what has been plugged in beside it. */
const SURVEY_US = 10_000_000;

const UNPLUGGED = "the mat was disconnected.";
const DEAD = "nothing arrives, so the port is being opened again.";

/** A port that was opened to find the profile. Taking it over loses no frame, and does not reboot the mat. */
export interface HeardPort {
  takeOver(listener: PortListener): { port: Port; reads: readonly Read[]; sinceUs: number };
  close(): Promise<void>;
}

export interface SerialMatOptions {
  readonly path: string;
  readonly profile: Profile;
  readonly heard?: HeardPort | undefined;
  readonly openPort: OpenPort;
  readonly ports?: LinuxPorts;
  readonly monotonicUs: () => number;
  readonly log: Log;
}

/** Reads a mat on a serial port, and reopens the port for as long as it runs. */
export class SerialMat implements Mat {
  readonly simulated = false;
  readonly size: Size;
  readonly #options: SerialMatOptions;
  readonly #ports: LinuxPorts;
  readonly #locator: PortLocator;
  readonly #timestamper = new FrameTimestamper();
  readonly #counts: { badFrames: number; skippedBytes: number; reconnects: number; wireLostFrames?: number };
  #heard: HeardPort | undefined;
  #running: Promise<void> | undefined;
  #stopped = false;
  /** Ends whichever wait the run loop is in. */
  #interrupt: (() => void) | undefined;
  #connection: Connection | undefined;
  #opens = 0;
  /** Why there is no connection, or why the last one ended. */
  #problem = "the port is not open yet.";
  #hint = { trouble: "", text: "", atUs: -Infinity };
  #lastFrameUs: number | undefined;
  /** The first cause of the silence under way. */
  #silence: string | undefined;
  #lastSilence: MatHealth["lastSilence"];
  /** The log has said that an open port brings no frames, and owes the news that it does. */
  #warnedOfSilence = false;
  /** Reading starts in the middle of a frame, which is no fault and would mislead as the one sample logged. */
  #mayBeMidFrame = true;

  constructor(options: SerialMatOptions) {
    this.#options = options;
    this.#heard = options.heard;
    this.#ports = options.ports ?? new LinuxPorts();
    this.#locator = new PortLocator(options.path, this.#ports);
    this.size = sizeOf(options.profile);
    const counted = hasCounter(options.profile) && { wireLostFrames: 0 };
    this.#counts = { badFrames: 0, skippedBytes: 0, reconnects: 0, ...counted };
  }

  start(listener: FrameListener): void {
    this.#running = this.#run(this.#listenerFor(listener));
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#interrupt?.();
    await this.#running;
    await this.#heard?.close();
  }

  health(): MatHealth {
    const connection = this.#connection;
    const history = { ...this.#counts, ...(this.#lastSilence && { lastSilence: this.#lastSilence }) };
    const problem = connection ? this.#silenceOf(connection) : this.#problem;
    if (!problem) return { state: "reading", ...history };
    return {
      state: connection ? "silent" : "disconnected",
      problem: `${this.#options.path}: ${problem}`,
      ...history,
    };
  }

  #silenceOf({ silenceLimits, lastFrameUs, lastByteUs, openedUs }: Connection): string | undefined {
    const { profile, monotonicUs } = this.#options;
    const nowUs = monotonicUs();
    const sinceUs = nowUs - silenceLimits.silentAfterUs - profile.pollMs * 1000;
    if (lastFrameUs > sinceUs) return undefined;
    const asked = profile.poll ? "polls" : profile.start && "its start command";
    if (asked && nowUs < openedUs + profile.bootMs * 1000) return "waiting for the mat to boot.";
    const hint = this.#hintFor("no frames");
    if (lastByteUs > sinceUs)
      return `bytes arrive but make no frame. Check the baud rate, the profile and the size.${hint}`;
    return `${asked ? `the mat does not answer ${asked}.` : "the port is open but nothing arrives."}${hint}`;
  }

  #hintFor(trouble: Trouble): string {
    const atUs = this.#options.monotonicUs();
    if (trouble !== this.#hint.trouble || atUs - this.#hint.atUs > HINT_FRESH_US) {
      this.#hint = { trouble, text: interferenceHint(trouble, this.#ports), atUs };
    }
    return this.#hint.text;
  }

  #listenerFor(listener: FrameListener): ConnectionListener {
    const { path, log } = this.#options;
    const counts = this.#counts;
    const badInput = new ThrottledWarning(log);
    const wireLoss = new ThrottledWarning(log);
    return {
      frames: (frames, arrivalUs) => {
        if (this.#silence && this.#lastFrameUs !== undefined) {
          const durationMs = Math.round((arrivalUs - this.#lastFrameUs) / 1000);
          this.#lastSilence = { problem: this.#silence, durationMs };
        }
        if (this.#warnedOfSilence) log.info(`${path}: frames are arriving.`);
        this.#warnedOfSilence = this.#mayBeMidFrame = false;
        this.#silence = undefined;
        this.#lastFrameUs = arrivalUs;
        const times = this.#timestamper.stamp(frames.length, arrivalUs);
        for (const [index, cells] of frames.entries()) listener(cells, times[index] as number);
      },
      skipped: (byteCount) => (counts.skippedBytes += byteCount),
      bad: (problem, sample) => {
        counts.badFrames++;
        if (!this.#mayBeMidFrame) badInput.warn(() => `${path}: skipped ${problem}: ${previewBytes(sample)}`);
        this.#mayBeMidFrame = false;
      },
      lost: (frameCount) => {
        counts.wireLostFrames = (counts.wireLostFrames ?? 0) + frameCount;
        wireLoss.warn(
          () => `${path}: frames lost on the wire, by the mat's counter: ${counts.wireLostFrames} so far`,
        );
      },
    };
  }

  async #run(listener: ConnectionListener): Promise<void> {
    const { path: given, profile, monotonicUs, log } = this.#options;
    let logged: string | undefined;
    while (!this.#stopped) {
      const path = this.#locator.locate();
      const identityNow = (): string | undefined => path && this.#ports.identityOf(path);
      const identity = identityNow();
      const bootedUs = monotonicUs() + profile.bootMs * 1000;
      const opensBefore = this.#opens;
      const lastFrameUs = this.#lastFrameUs;
      this.#problem = await this.#readConnection(path, listener).catch((error: unknown) => {
        const known = error instanceof PortError && error.reason !== "other";
        return messageOf(error) + (known ? this.#hintFor(error.reason) : "");
      });
      if (this.#stopped) return;
      this.#silence ??= this.#problem;
      const isDead = this.#problem.startsWith(DEAD);
      const isNews = isDead
        ? !this.#warnedOfSilence
        : this.#problem !== logged || this.#lastFrameUs !== lastFrameUs;
      if (isNews) log.warn(`${given}: ${this.#problem} Trying again.`);
      logged = this.#problem;
      this.#warnedOfSilence = isDead;

      // It has had its time to boot, and a pause here would only be a chance to miss its next frame.
      if (isDead) continue;
      // Each opening reboots an Arduino, so the same device is never opened faster than it boots.
      const opened = this.#opens > opensBefore;
      do await this.#sleep(RETRY_MS);
      while (!this.#stopped && opened && monotonicUs() < bootedUs && identityNow() === identity);
    }
  }

  #sleep(durationMs: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, durationMs);
      this.#interrupt = () => resolve(clearTimeout(timer));
    });
  }

  /** Reads until the port goes away or the mat is stopped, and says what happened. */
  async #readConnection(path: string | undefined, listener: ConnectionListener): Promise<string> {
    if (path === undefined) throw missingPort();
    const { path: given, profile, openPort, monotonicUs, log } = this.#options;
    let end: (problem: string) => void = () => undefined;
    const ended = new Promise<string>((resolve) => (end = resolve));
    this.#interrupt = () => end("stopped.");
    const portListener: PortListener = {
      lost: () => end(UNPLUGGED),
      data: (chunk) => this.#connection?.data(chunk, monotonicUs()),
    };
    const heard = this.#heard?.takeOver(portListener);
    this.#heard = undefined;
    const port = heard?.port ?? (await openPort(path, profile, portListener));
    const connection = new Connection(port, profile, listener, monotonicUs);
    this.#connection = connection;
    this.#mayBeMidFrame = true;
    this.#counts.reconnects = this.#opens++;
    if (heard) connection.replay(heard.reads, heard.sinceUs);
    // A mat that stays silent is opened again and again, which is no news.
    log[this.#problem.startsWith(DEAD) ? "debug" : "info"](
      `Reading ${given}${path === given ? "" : ` (at ${path})`} at ${profile.baud} baud as ${this.size.rows}×${this.size.cols}`,
    );

    const watch = this.#watch(path, connection, port, end);
    const problem = await ended;
    clearInterval(watch);
    await connection.close({ sendStop: this.#stopped });
    this.#connection = undefined;
    return problem;
  }

  /** An unplug may raise no event (serialport/node-serialport#2043), so silence is looked into. */
  #watch(path: string, connection: Connection, port: Port, end: (problem: string) => void): NodeJS.Timeout {
    const { profile, monotonicUs } = this.#options;
    const node = this.#ports.resolve(path) ?? path;
    const identity = this.#ports.identityOf(path);
    let surveyedUs = monotonicUs();
    this.#locator.remember(node);
    // The node of an adapter that is known, since its by-id link may pass to a twin.
    const watched = this.#locator.locate() ?? node;
    return setInterval(() => {
      const nowUs = monotonicUs();
      // After a busy moment the timer fires first, though bytes are waiting.
      if (nowUs - connection.lastByteUs > WATCH_MS * 1000) port.drain();
      const quietUs = nowUs - Math.max(connection.lastByteUs, connection.openedUs);
      const limitUs = connection.silenceLimits.deadAfterUs + (profile.bootMs + profile.pollMs) * 1000;
      if (connection.lastFrameUs > -Infinity) this.#silence ??= this.#silenceOf(connection);
      const moved = quietUs > WATCH_MS * 1000 && this.#ports.identityOf(watched) !== identity;
      if (moved) return end(UNPLUGGED);
      if (quietUs > limitUs) return end(`${DEAD}${this.#hintFor("no frames")}`);
      this.#warnIfFrameless(connection, nowUs);
      if (nowUs - surveyedUs > SURVEY_US) {
        surveyedUs = nowUs;
        this.#locator.remember(node);
      }
    }, WATCH_MS);
  }

  /** A wrong baud rate or profile may bring bytes for ever, and not one of them that a framer calls bad. */
  #warnIfFrameless(connection: Connection, nowUs: number): void {
    const { path, profile, log } = this.#options;
    const framelessUs = nowUs - Math.max(connection.lastFrameUs, connection.openedUs);
    const patienceUs = connection.silenceLimits.silentAfterUs + (profile.bootMs + profile.pollMs) * 1000;
    if (this.#warnedOfSilence || framelessUs <= patienceUs) return;
    this.#warnedOfSilence = true;
    const advice = "To learn more, stop this and run `matlink doctor` with the same options.";
    log.warn(
      `${path}: no frame for ${Math.round(framelessUs / 1e6)} s: ${this.#silenceOf(connection)} ${advice}`,
    );
  }
}
