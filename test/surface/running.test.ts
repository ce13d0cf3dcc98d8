/** The topics, routes, JSON keys and metrics that the built commands really give. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connectAsync } from "mqtt";
import { expect, onTestFinished, test } from "vitest";
import { formatTime } from "../../core/recording/time.ts";
import { lossFileName } from "../../edge/spool/file-names.ts";
import { testHeader } from "../support/frames.ts";
import { matlink, parseNdjson, startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { ask, openServedSink } from "../support/served-sink.ts";
import { NIGHT_HEADER, simulatedNight, without } from "../support/simulated-night.ts";
import { gone, namesIn, released } from "./released.ts";

const END_US = Date.UTC(2026, 0, 6, 7) * 1000;

/** With a threshold that is held too long, a silence, and two gaps: so every figure and event has cause to show. */
const HEADER = { ...NIGHT_HEADER, summaryConfiguration: { threshold: 1, holdLimitS: 600 } };
const FRAMES = without(simulatedNight(END_US, 15), [1000, 1010], [1500, 1510])
  .slice(0, 2000)
  .map((frame) => (frame.seq < 700 ? { ...frame, timeUs: frame.timeUs - 600e6 } : frame));

const metricsIn = (text) => text.match(/(?<=^# TYPE )\S+/gm);

async function askRoutes(port, group, parameters) {
  const found = {};
  for (const route of Object.keys(released(group))) {
    const { status, json, text } = await ask(
      port,
      route.replace(/\{(\w+)\}/g, (_, name) => parameters[name]),
    );
    found[route] = [`${status}`, ...(route === "/metrics" ? metricsIn(text) : namesIn(json))];
  }
  return found;
}

test("a sink's routes answer with their keys", async () => {
  const sink = await openServedSink();
  onTestFinished(() => sink.close());
  await sink.record(HEADER, FRAMES);
  await sink.record({ device: "lab1", imported: { format: "xsensor", sensor: "Left", times: "absolute" } }, [
    { seq: 0, timeUs: END_US, cells: new Uint16Array(6) },
  ]);
  await sink.lose("bed1", [1000, 1010]);
  await sink.report("bed1", { spool: { problem: "The disk is full." } });
  const timeOf = (index) => formatTime(FRAMES[index].timeUs);
  const parameters = { from: timeOf(0), to: timeOf(1999), at: timeOf(400), next: timeOf(401) };
  expect(gone("sink routes", await askRoutes(sink.port, "sink routes", parameters))).toEqual([]);
});

test("the commands that read files print their keys", async () => {
  const cwd = scratchFolder();
  const { rows, cols } = HEADER;
  const lines = FRAMES.slice(980, 1020).map(({ seq, timeUs, cells }) => {
    const pressureMatrix = Array.from({ length: rows }, (_, row) => [
      ...cells.subarray(row * cols, (row + 1) * cols),
    ]);
    return JSON.stringify({ seq, dateTime: formatTime(timeUs), pressureMatrix });
  });
  writeFileSync(join(cwd, "night.ndjson"), [testHeader(HEADER).text, ...lines, "{torn", ""].join("\n"));
  await matlink("simulate --profile m1616 --duration 1s --output capture".split(" "), { cwd });
  const found = {};
  for (const call of Object.keys(released("output"))) {
    const { stdout } = await matlink(call.split(" "), { cwd });
    found[call] = call.endsWith("csv")
      ? stdout.split(/[,\n]/)
      : parseNdjson(stdout).flatMap((line) => namesIn(line));
  }
  expect(gone("output", found)).toEqual([]);
});

test("a gateway and a sink use their topics, and report with their keys", async () => {
  const cwd = scratchFolder();
  const sink = startMatlink("sink --data data --broker-port 0 --http 0".split(" "), { cwd });
  await sink.says(/Storing/);
  const [broker] = /mqtt:\/\/127\.0\.0\.1:\d+/.exec(sink.stderr);
  const client = await connectAsync(broker);
  onTestFinished(() => client.endAsync(true));
  const topics = {};
  client.on("message", (topic, payload) => {
    const names = /frames|backlog/.test(topic) ? [] : namesIn(JSON.parse(payload));
    topics[topic] = [...new Set([...(topics[topic] ?? []), "sent", ...names])];
  });
  await client.subscribeAsync(["matlink/#", "homeassistant/#"]);

  // An earlier run leaves a backlog and a loss.
  const call = "gateway --source simulated --device bed1 --spool spool".split(" ");
  mkdirSync(join(cwd, "spool"));
  const owner = { ordinal: 1, device: "bed1", recording: "00000000000000aa" };
  writeFileSync(join(cwd, "spool", lossFileName(owner, { range: [0, 9], reason: "spool-full" })), "");
  const earlier = startMatlink(call, { cwd });
  await until(async () => /stored/.test((await matlink(["verify", "spool"], { cwd })).stdout));
  await earlier.stop();
  const jsonOf = async (...args) =>
    namesIn(JSON.parse((await matlink([...args, "--broker", broker, "--json"], { cwd })).stdout));
  const doctor = await jsonOf("doctor", ...call.slice(1));
  const gateway = startMatlink([...call, "--broker", broker, "--http", "0", "--home-assistant"], { cwd });
  await gateway.says(/Recording/);
  await until(() => topics["matlink/bed1/summary"]);
  await client.publishAsync("matlink/bed1/request", '{"id":1,"lastS":60}');
  await client.publishAsync("matlink/bed1/request", '{"id":2,"from":"dusk"}');

  const portOf = ({ stderr }) => new URL(/pages at (\S+)/.exec(stderr)[1]).port;
  await matlink(["upload", "spool", "--broker", broker], { cwd });
  expect(gone("reports", { doctor, status: await jsonOf("status") })).toEqual([]);
  await expect.poll(() => gone("topics", topics)).toEqual([]);
  expect(gone("gateway routes", await askRoutes(portOf(gateway), "gateway routes"))).toEqual([]);
  expect(gone("sink health", await askRoutes(portOf(sink), "sink health"))).toEqual([]);
});
