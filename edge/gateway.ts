/** Wires a mat to the spool, the summaries and the broker. */
import { randomBytes } from "node:crypto";
import type { Log } from "../core/log.ts";
import { formatTime } from "../core/recording/time.ts";
import type { SummarySettings } from "../core/summary/settings.ts";
import { Summaries } from "../core/summary/summaries.ts";
import type { Mat } from "../device/mat.ts";
import type { BrokerSession, BrokerSettings } from "./broker-session.ts";
import { ClockWatch, type SystemClock } from "./clock/clock-watch.ts";
import { HealthWatch } from "./health/health-watch.ts";
import type { Compression } from "./spool/file-names.ts";
import type { Folder } from "./spool/folder.ts";
import { lockSpool, type SpoolLock } from "./spool/lock.ts";
import type { SpaceLimits } from "./spool/space-limiter.ts";
import { type RecordingDescription, Spool, TICK_MS } from "./spool/spool.ts";
import { SpoolOutbox } from "./spool/spool-outbox.ts";
import { type Status, spoolStatusOf } from "./status.ts";
import { GatewayArchive } from "./summary/gateway-archive.ts";
import { LiveSummariser } from "./summary/live-summariser.ts";
import { PartialSaver } from "./summary/partial-saver.ts";

const STATUS_TICKS = 1000 / TICK_MS;

/** A longer batch latency stretches it, or summaries would cost a slow mat more than its frames. */
const SUMMARY_MS = 2000;

/** Beyond the batch latency. A frame is sendable within a second, and a short hiccup stays live. */
const RECENT_MS = 2000;

export interface GatewayOptions
  extends Pick<RecordingDescription, "calibrationConfiguration" | "representationConfiguration"> {
  readonly device: string;
  readonly softwareVersion: string;
  readonly summarySettings?: SummarySettings;
  readonly mat: Mat;
  readonly spool: SpaceLimits & { readonly folder: Folder; readonly compression: Compression };
  /** With none, the gateway is a local recorder. */
  readonly broker?: BrokerSettings | undefined;
  /** With one, the mat is described to Home Assistant. */
  readonly homeAssistantPrefix?: string | undefined;
  readonly clock: SystemClock;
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
  readonly #liveWatch: LiveSummariser;
  readonly #saver: PartialSaver;
  readonly #stopping = new AbortController();
  readonly #timer: NodeJS.Timeout;
  #session: BrokerSession | undefined;
  #ticks = 0;

  /** Opens a new recording and starts to read. Fails only if another gateway has the spool. */
  static async start(options: GatewayOptions): Promise<Gateway> {
    const { device, softwareVersion, summarySettings = {}, mat, broker, clock, log } = options;
    const lock = await lockSpool(options.spool.folder.path);
    const clockWatch = new ClockWatch(clock);
    const spool = await Spool.open({
      ...options.spool,
      description: {
        softwareVersion,
        device,
        recording: randomBytes(8).toString("hex"),
        ...mat.size,
        calibrationConfiguration: options.calibrationConfiguration ?? {},
        representationConfiguration: options.representationConfiguration ?? {},
        ...(Object.values(summarySettings).some(Boolean) && { summaryConfiguration: { ...summarySettings } }),
        ...(mat.simulated && { simulated: true }),
      },
      clock: clockWatch.anchor,
      recentMs: RECENT_MS + (broker?.batchLatencyMs ?? 0),
      nowMs: () => clock.monotonicUs() / 1000,
      log,
    });
    const gateway = new Gateway(options, lock, clockWatch, spool);
    if (broker) await gateway.#connect(broker);
    return gateway;
  }

  private constructor(options: GatewayOptions, lock: SpoolLock, clockWatch: ClockWatch, spool: Spool) {
    this.#options = options;
    this.#lock = lock;
    this.#clockWatch = clockWatch;
    this.spool = spool;
    this.archive = new GatewayArchive(spool, () => this.#liveWatch.activity.silent);
    this.#saver = new PartialSaver(this.archive, spool, options.log);
    this.summaries = new Summaries(this.archive, {
      signal: this.#stopping.signal,
      onComputed: () => this.#saver.fill(),
    });
    this.#liveWatch = new LiveSummariser({
      event: (event) => this.#session?.publishEvent(event),
      block: (partial) => this.#saver.add(partial),
    });
    this.#healthWatch = new HealthWatch(spool, options.spool, options.clock);
    // For `matlink doctor`. Any user of the machine may ask, so it does not say who is on the mat.
    lock.answerWith(async () => JSON.stringify({ ...(await this.statusWithHealth()), activity: undefined }));
    options.mat.start((cells, monotonicUs) => this.#liveWatch.add(spool.append(cells, monotonicUs)));
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
  }

  status(): Status {
    const { device, softwareVersion, mat, clock } = this.#options;
    const uplink = this.#session?.uplink;
    return {
      state: "online",
      device,
      recording: this.spool.recording.recording,
      softwareVersion,
      simulated: mat.simulated,
      time: formatTime(clock.wallUs()),
      timeConfirmed: this.#clockWatch.anchor.confirmed,
      mat: { ...mat.health(), ...mat.size, frames: this.spool.buffer.end },
      activity: this.#liveWatch.activity,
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
    await this.#options.mat.stop();
    clearInterval(this.#timer);
    this.#stopping.abort();
    await this.spool.finish();
    if (this.#liveWatch.turn()) this.#session?.publishSummary();
    this.#liveWatch.endBlock();
    await Promise.all([this.#session?.stop(), this.#saver.stop()]);
    const problem = this.spool.problem;
    const unsaved = await this.spool.close();
    await this.#lock.release();
    if (unsaved > 0) throw new Error(`The last ${unsaved} frames could not be saved: ${problem}.`);
  }

  /** MQTT is loaded only now: a local recorder never pays for it, and the mat is being read already. */
  async #connect(broker: BrokerSettings): Promise<void> {
    const { device, homeAssistantPrefix, clock, log } = this.#options;
    const { BrokerSession } = await import("./broker-session.ts");
    const homeAssistant = homeAssistantPrefix
      ? new (await import("./home-assistant.ts")).HomeAssistant(
          homeAssistantPrefix,
          broker.prefix,
          this.#options,
        )
      : undefined;
    const nowMs = (): number => clock.monotonicUs() / 1000;
    this.#session = new BrokerSession({
      ...broker,
      device,
      clientId: `matlink-${device}-${randomBytes(6).toString("hex")}`,
      outbox: new SpoolOutbox(this.spool, nowMs, log),
      status: () => this.status(),
      statusWithHealth: () => this.statusWithHealth(),
      summary: () => this.#liveWatch.latest,
      summarise: (question) => this.summaries.summary(device, question),
      wallUs: () => clock.wallUs(),
      homeAssistant,
      onSinkTime: (timeUs) => this.#checkClock(timeUs),
      nowMs,
      log,
    });
    this.#session.start();
  }

  #tick(): void {
    this.#ticks++;
    void this.spool.tick();
    void this.#session?.uplink.pump();
    this.#saver.tick();
    this.#liveWatch.waitUntil(this.#options.clock.monotonicUs());
    if (this.#ticks % STATUS_TICKS === 0) {
      this.#checkClock();
      this.#healthWatch.tick();
      this.#session?.publishStatusIfDue();
    }
    const summaryTicks = Math.ceil(Math.max(SUMMARY_MS, this.#options.broker?.batchLatencyMs ?? 0) / TICK_MS);
    if (this.#ticks % summaryTicks === 0 && this.#liveWatch.turn()) this.#session?.publishSummary();
  }

  #checkClock(sinkTimeUs?: number): void {
    const anchor = this.#clockWatch.check(sinkTimeUs);
    if (anchor) this.spool.setClock(anchor);
  }
}
