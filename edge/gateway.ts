/** Wires a mat to the spool, the summaries and the broker. */
import { messageOf } from "../core/errors.ts";
import { type Log, ThrottledWarning } from "../core/log.ts";
import { type ClockAnchor, stampOf } from "../core/recording/clock.ts";
import { formatTime } from "../core/recording/time.ts";
import type { SummarySettings } from "../core/summary/settings.ts";
import { Summaries } from "../core/summary/summaries.ts";
import type { Mat } from "../device/mat.ts";
import type { BrokerSession, BrokerSettings } from "./broker-session.ts";
import { ClockWatch } from "./clock/clock-watch.ts";
import { HealthWatch } from "./health/health-watch.ts";
import type { Host } from "./host.ts";
import { lastConfirmedAnchor } from "./spool/anchors.ts";
import type { SpoolLock } from "./spool/lock.ts";
import { type RecordingDescription, Spool, type SpoolSettings, TICK_MS } from "./spool/spool.ts";
import { SpoolOutbox } from "./spool/spool-outbox.ts";
import { type Status, spoolStatusOf } from "./status.ts";
import { GatewayArchive } from "./summary/gateway-archive.ts";
import { LiveSummariser } from "./summary/live-summariser.ts";
import { PartialSaver } from "./summary/partial-saver.ts";
import { TimerRecovery } from "./summary/timer-recovery.ts";

/** How often the clock is checked, and the status looked at. */
const CHECK_MS = 1000;

/** A longer batch latency stretches it, or summaries would cost a slow mat more than its frames. */
const SUMMARY_MS = 2000;

/** Beyond the batch latency. A frame is sendable within a second, and a short hiccup stays live. */
const RECENT_MS = 2000;

/** For an uplink that could not even be set up. A link that is only down comes back by itself. */
const CONNECT_AGAIN_MS = 60_000;

export interface GatewayOptions
  extends Pick<RecordingDescription, "calibrationConfiguration" | "representationConfiguration"> {
  readonly device: string;
  readonly softwareVersion: string;
  readonly summarySettings?: SummarySettings;
  readonly mat: Mat;
  readonly spool: SpoolSettings;
  /** With none, the gateway is a local recorder. */
  readonly broker?: BrokerSettings | undefined;
  /** With one, the mat is described to Home Assistant. */
  readonly homeAssistantPrefix?: string | undefined;
  readonly host: Host;
  readonly log: Log;
}

export class Gateway {
  readonly summaries: Summaries;
  readonly archive: GatewayArchive;
  readonly spool: Spool;
  readonly #options: GatewayOptions;
  readonly #lock: SpoolLock;
  readonly #clockWatch: ClockWatch;
  readonly #healthWatch: HealthWatch;
  readonly #live: LiveSummariser;
  readonly #recovery: TimerRecovery;
  readonly #saver: PartialSaver;
  readonly #stopping = new AbortController();
  readonly #uplinkTrouble: ThrottledWarning;
  #session: BrokerSession | undefined;
  /** Why there is no session, though there is a broker. */
  #sessionProblem: string | undefined;
  /** Confirmed by an earlier start in this boot. It times this recording too, until that has its own. */
  #earlierAnchor: ClockAnchor | undefined;
  #ranMs = 0;

  /** Opens a new recording and starts to read. Fails only if another gateway has the spool. */
  static async start(options: GatewayOptions): Promise<Gateway> {
    const { device, softwareVersion, summarySettings = {}, mat, broker, host, log } = options;
    const lock = await host.lock(options.spool.folder.path);
    const clockWatch = new ClockWatch(host.clock, log);
    const spool = await Spool.open({
      ...options.spool,
      description: {
        softwareVersion,
        device,
        recording: host.newId(8),
        ...mat.size,
        calibrationConfiguration: options.calibrationConfiguration ?? {},
        representationConfiguration: options.representationConfiguration ?? {},
        ...(Object.values(summarySettings).some(Boolean) && { summaryConfiguration: { ...summarySettings } }),
        ...(mat.simulated && { simulated: true }),
      },
      clock: clockWatch.anchor,
      recentMs: RECENT_MS + (broker?.batchLatencyMs ?? 0),
      nowMs: () => host.clock.monotonicUs() / 1000,
      log,
    });
    const gateway = new Gateway(options, lock, clockWatch, spool);
    await gateway.#connect();
    return gateway;
  }

  private constructor(options: GatewayOptions, lock: SpoolLock, clockWatch: ClockWatch, spool: Spool) {
    this.#options = options;
    this.#lock = lock;
    this.#clockWatch = clockWatch;
    this.spool = spool;
    this.#uplinkTrouble = new ThrottledWarning(options.log);
    this.archive = new GatewayArchive(spool, () => this.#live.activity.silent);
    this.#saver = new PartialSaver(this.archive, spool, options.log);
    this.summaries = new Summaries(this.archive, {
      signal: this.#stopping.signal,
      onComputed: () => this.#saver.fill(),
    });
    this.#live = new LiveSummariser({
      event: (event) => void this.#withSession((session) => session.publishEvent(event)),
      block: (partial) => this.#saver.add(partial),
    });
    this.#recovery = new TimerRecovery(spool, this.#live, options.log);
    this.#healthWatch = new HealthWatch(spool, options.spool, options.host.clock, options.host.board);
    // For `matlink doctor`. Any user of the machine may ask, so it does not say who is on the mat.
    lock.answerWith(async () => JSON.stringify({ ...(await this.statusWithHealth()), activity: undefined }));
    options.mat.start((cells, monotonicUs) => this.#live.add(spool.append(cells, monotonicUs)));
    const startUs = options.host.clock.monotonicUs();
    options.host.every(TICK_MS, () => this.#tick(startUs), this.#stopping.signal);
  }

  /** The time that a frame read now would be given. The machine's own clock may be further from the truth. */
  nowUs(): number {
    const own = this.#clockWatch.anchor;
    const clock = !own.confirmed && this.#earlierAnchor?.boot === own.boot ? this.#earlierAnchor : own;
    return stampOf({ timeUs: this.#options.host.clock.monotonicUs(), clock });
  }

  status(): Status {
    const { device, softwareVersion, mat } = this.#options;
    const uplink = this.#session?.uplink;
    return {
      state: "online",
      device,
      recording: this.spool.recording.recording,
      softwareVersion,
      simulated: mat.simulated,
      time: formatTime(this.nowUs()),
      timeConfirmed: this.#clockWatch.anchor.confirmed,
      problem: this.#sessionProblem ?? this.#session?.problem,
      mat: { ...mat.health(), ...mat.size, frames: this.spool.buffer.end },
      activity: this.#live.activity,
      spool: spoolStatusOf(this.spool),
      uplink: uplink && { state: uplink.state, sentBytes: uplink.sentBytes },
      summaryCache: { ...this.summaries.counts },
    };
  }

  async statusWithHealth(): Promise<Status> {
    const health = await this.#healthWatch.measure();
    return { ...this.status(), health };
  }

  /** Commits what has been read. Rejects if some of it reached neither the disk nor the sink. */
  async stop(): Promise<void> {
    const { mat, log } = this.#options;
    await mat.stop().catch((error: unknown) => log.warn(`Could not close the mat: ${messageOf(error)}`));
    this.#stopping.abort();
    this.#recovery.stop();
    await this.spool.finish();
    this.#endStretch();
    this.#live.endBlock();
    await Promise.all([this.#withSession((session) => session.stop()), this.#saver.stop()]);
    const problem = this.spool.problem;
    const unsaved = await this.spool.close();
    await this.#lock.release();
    if (unsaved > 0) throw new Error(`The last ${unsaved} frames could not be saved: ${problem}.`);
  }

  /** Never rejects: the mat is being read already, and is recorded with or without an uplink. */
  async #connect(): Promise<void> {
    const { broker, log } = this.#options;
    if (!broker) return;
    try {
      const session = await this.#openSession(broker);
      if (this.#stopping.signal.aborted) return;
      session.start();
      this.#session = session;
      this.#sessionProblem = undefined;
    } catch (error) {
      this.#sessionProblem = `the uplink could not start: ${messageOf(error)}`;
      log.error(`Frames stay in the spool, as ${this.#sessionProblem}. Trying again in a minute.`);
    }
  }

  /** MQTT is loaded only now, so a local recorder never pays for it. */
  async #openSession(broker: BrokerSettings): Promise<BrokerSession> {
    const { device, homeAssistantPrefix, host, log } = this.#options;
    const { BrokerSession, linkOptionsOf } = await import("./broker-session.ts");
    const homeAssistant = homeAssistantPrefix
      ? new (await import("./home-assistant.ts")).HomeAssistant(
          homeAssistantPrefix,
          broker.prefix,
          this.#options,
        )
      : undefined;
    const nowMs = (): number => host.clock.monotonicUs() / 1000;
    return new BrokerSession({
      ...broker,
      device,
      link: await host.openLink(linkOptionsOf(broker, device, host.newId(6), log)),
      outbox: new SpoolOutbox(this.spool, nowMs, log),
      status: () => this.status(),
      statusWithHealth: () => this.statusWithHealth(),
      summary: () => this.#live.latest,
      summarise: (question) => this.summaries.summary(device, question),
      wallUs: () => this.nowUs(),
      homeAssistant,
      onSinkTime: (timeUs) => this.#checkClock(timeUs),
      nowMs,
      host,
      log,
    });
  }

  /** Whatever the uplink throws costs neither a frame nor a commit. Never rejects. */
  async #withSession(use: (session: BrokerSession) => unknown): Promise<void> {
    try {
      if (this.#session) await use(this.#session);
    } catch (error) {
      this.#uplinkTrouble.warn(() => `The uplink failed, and the mat is still recorded: ${messageOf(error)}`);
    }
  }

  /** All timed work shares it, since each further timer would wake the process by itself. */
  #tick(startUs: number): Promise<unknown> {
    const nowUs = this.#options.host.clock.monotonicUs();
    const beforeMs = this.#ranMs;
    this.#ranMs = (nowUs - startUs) / 1000;
    const isDue = (everyMs: number): boolean => beforeMs < this.#ranMs - (this.#ranMs % everyMs);
    const work = [
      this.spool.tick(),
      this.#session && this.#withSession(({ uplink }) => uplink.pump()),
      this.#saver.tick(),
      this.#recovery.tick(this.#ranMs),
    ];
    this.#live.waitUntil(nowUs);
    if (isDue(CHECK_MS))
      work.push(this.#check(), beforeMs < CHECK_MS ? this.#findEarlierAnchor() : undefined);
    if (this.#sessionProblem && isDue(CONNECT_AGAIN_MS)) work.push(this.#connect());
    if (isDue(Math.max(SUMMARY_MS, this.#options.broker?.batchLatencyMs ?? 0))) this.#endStretch();
    return Promise.all(work);
  }

  async #check(): Promise<void> {
    this.#checkClock();
    this.#healthWatch.tick();
    await this.#withSession((session) => session.publishStatusIfDue());
  }

  /** With a disk in trouble, the machine's own clock has to do. */
  async #findEarlierAnchor(): Promise<void> {
    const { boot, confirmed } = this.#clockWatch.anchor;
    if (!confirmed)
      this.#earlierAnchor = await lastConfirmedAnchor(this.spool.catalogue, boot).catch(() => undefined);
  }

  #endStretch(): void {
    if (this.#live.endStretch()) void this.#withSession((session) => session.publishSummary());
  }

  #checkClock(sinkTimeUs?: number): void {
    const anchor = this.#clockWatch.check(sinkTimeUs);
    if (anchor) this.spool.setClock(anchor);
  }
}
