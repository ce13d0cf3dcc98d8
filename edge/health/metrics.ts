/** A gateway's figures as Prometheus text. None says whether a mat is occupied. */
import { Counter, Gauge, Registry } from "prom-client";
import type { Status } from "../status.ts";
import type { SyncMeter } from "./sync-meter.ts";

type Syncs = Pick<SyncMeter, "count" | "totalMs">;

export interface MatReading {
  readonly device: string;
  /** Undefined while the mat is starting. */
  readonly running: { readonly status: Status; readonly syncs: Syncs } | undefined;
}

type Figure = number | boolean | undefined;
type Metric = readonly [name: string, help: string, read: (status: Status, syncs: Syncs) => Figure];

/** A name in `_total` is a counter. */
const OF_A_MAT: readonly Metric[] = [
  ["frames_total", "Frames read", ({ mat }) => mat.frames],
  ["bad_frames_total", "Stretches of input that were not a frame", ({ mat }) => mat.badFrames],
  ["wire_lost_frames_total", "Frames missed, by the mat's own counter", ({ mat }) => mat.wireLostFrames],
  ["reconnects_total", "Times that the port was opened again", ({ mat }) => mat.reconnects],
  ["frame_rate_hertz", "Frames a second over the last minute", ({ health }) => health?.frameRateHz],
  ["spool_up", "1 while frames reach the disk", ({ spool }) => spool.problem === undefined],
  ["spool_bytes", "Size of the spool", ({ spool }) => spool.bytes],
  [
    "lost_frames",
    "Frames declared lost, in the recordings that the spool has",
    ({ spool }) => spool.lostFrames,
  ],
  ["backlog_frames", "Frames that no sink has acknowledged", ({ spool }) => spool.backlogFrames],
  ["backlog_bytes", "Size of the backlog on disk", ({ health }) => health?.backlogBytes],
  ["backlog_age_seconds", "Age of the backlog's oldest frame", ({ health }) => health?.backlogAgeS],
  ["room_seconds", "How long the spool would last offline", ({ health }) => times(health?.roomHours, 3600)],
  ["syncs_total", "Syncs of segments", (_, { count }) => count],
  ["sync_seconds_total", "Time spent in syncs of segments", (_, { totalMs }) => times(totalMs, 0.001)],
  ["sync_max_seconds", "Longest sync of the last minute", ({ health }) => times(health?.syncMaxMs, 0.001)],
  ["broker_up", "1 while connected to the broker", ({ uplink }) => uplink && uplink.state !== "offline"],
  [
    "sending",
    "1 while connected and not waiting for a sink",
    ({ uplink }) => uplink && uplink.state === "sending",
  ],
  ["sent_bytes_total", "Payload bytes that the uplink has published", ({ uplink }) => uplink?.sentBytes],
  ["time_confirmed", "1 once NTP or a sink has agreed with the clock", ({ timeConfirmed }) => timeConfirmed],
];

/** There is one of each, however many mats. */
const OF_THE_BOARD: readonly Metric[] = [
  ["temperature_celsius", "Temperature of the processor", ({ health }) => health?.temperatureC],
  [
    "under_voltage",
    "1 if the supply was seen to dip in the last ten minutes",
    ({ health }) => health?.underVoltage,
  ],
];

const PREFIX = "matlink_gateway_";

/** The figures are kept elsewhere, so each scrape has a registry of its own and nothing stays between two. */
export async function formatMetrics(
  mats: readonly MatReading[],
): Promise<{ text: string; contentType: string }> {
  const registry = new Registry();
  const add = (
    name: string,
    help: string,
    figures: readonly (readonly [Figure, device?: string])[],
  ): void => {
    const known = figures.filter(([figure]) => figure !== undefined);
    if (known.length === 0) return;
    const labelNames = known[0]?.[1] === undefined ? [] : ["device"];
    const options = { name, help, labelNames, registers: [registry] };
    const metric = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
    for (const [figure, device] of known) metric.inc(device === undefined ? {} : { device }, Number(figure));
  };
  const figuresOf = (read: Metric[2]): [Figure, string][] =>
    mats.map(({ device, running }) => [running && read(running.status, running.syncs), device]);

  add(
    `${PREFIX}mat_up`,
    "1 while frames arrive",
    mats.map(({ device, running }) => [running?.status.mat.state === "reading", device]),
  );
  for (const [name, help, read] of OF_A_MAT) add(PREFIX + name, help, figuresOf(read));
  for (const [name, help, read] of OF_THE_BOARD)
    add(PREFIX + name, help, [[figuresOf(read).find(([figure]) => figure !== undefined)?.[0]]]);
  // By their usual names. The library's own collectors would keep a timer running.
  const { user, system } = process.cpuUsage();
  add("process_resident_memory_bytes", "Resident memory", [[process.memoryUsage.rss()]]);
  add("process_cpu_seconds_total", "User and system CPU time", [[(user + system) / 1e6]]);
  add("process_start_time_seconds", "Start of the process", [
    [Math.round(Date.now() / 1000 - process.uptime())],
  ]);
  return { text: await registry.metrics(), contentType: registry.contentType };
}

function times(value: number | undefined, factor: number): number | undefined {
  return value && Number((value * factor).toPrecision(12));
}
