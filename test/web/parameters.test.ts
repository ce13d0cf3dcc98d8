import { expect, onTestFinished, test } from "vitest";
import { formatTime } from "../../core/recording/time.ts";
import { GatewayMats } from "../../edge/gateway-mats.ts";
import { RequestResponder } from "../../edge/summary/request-responder.ts";
import { ignoredParametersOf } from "../../web/api/parameters.ts";
import { serveHttp } from "../../web/server.ts";
import { RECORDING, START_US, seqs, testFrames } from "../support/frames.ts";
import { recordingLog } from "../support/log.ts";
import { ask, openServedSink } from "../support/served-sink.ts";

const HEADER = "matlink-ignored-parameters";
const [FROM, TO] = [START_US, START_US + 1e6].map(formatTime);

async function open() {
  const sink = await openServedSink();
  onTestFinished(sink.close);
  await sink.record({}, testFrames(0, 200));
  return sink;
}

test("every route names an unknown parameter, and answers as it does without it", async () => {
  const sink = await open();
  const routes = (await sink.ask("/nothing")).json.error.match(/\/api\/\w+/g);
  expect(routes.length).toBeGreaterThan(12);
  for (const route of routes) {
    // Together, so that they share whatever can be shared.
    const [plain, mistyped] = await Promise.all([sink.ask(route), sink.ask(`${route}?lastSecs=60`)]);
    expect([route, plain.headers[HEADER], mistyped.headers[HEADER]]).toEqual([route, undefined, "lastSecs"]);
    expect({ ...mistyped.json, time: 0 }).toEqual({ ...plain.json, time: 0 });
  }
  expect((await sink.ask("/?span=60")).headers[HEADER]).toBeUndefined();
});

test.for([
  [`summary?device=bed1&recording=${RECORDING}&lastS=1&to=${TO}&maps=1&stale=1&steps=5`, "steps"],
  [`timeline?from=${FROM}&to=${TO}&steps=5&stale=1&maps=1`, "maps"],
  [`export?from=${FROM}&to=${TO}&format=csv&every=1s&values=raw`, "every, values"],
  [`frames?from=${FROM}&limit=1&limit=2&stepMs=5`, "limit;repeated"],
  [`extent?from=${FROM}&Device=bed1`, "from, Device"],
  [
    "server?a%0D%0ASet-Cookie:+b=1&%F0%9F%9B%8F,%3B&%FF&=1&__proto__",
    "a%0D%0ASet-Cookie%3A%20b, %F0%9F%9B%8F%2C%3B, %EF%BF%BD, =, __proto__",
  ],
])("%s", async ([path, ignored]) => {
  const { status, headers } = await (await open()).ask(`/api/${path}`);
  expect([status, headers[HEADER]]).toEqual([200, ignored]);
});

test("the header is bounded, and cuts no escape in two", () => {
  const named = ignoredParametersOf(
    "/api/server",
    seqs(0, 100)
      .map((at) => `${at}${"é".repeat(99)}`)
      .join("&"),
  );
  expect(named.length).toBeLessThan(1500);
  expect(named).toMatch(/^(\d+(%[\dA-F]{2})+\.\.\., ){20}\.\.\.$/);
});

test.for([
  ['{"id":1,"lastS":60,"maps":true,"stale":true}', { id: 1, frames: 1 }],
  ['{"id":1,"lastSecs":60,"steps":5}', { id: 1, ignoredKeys: ["lastSecs", "steps"], frames: 1 }],
  [
    '{"id":{},"lastS":0,"\\u001b":1}',
    { ignoredKeys: ["id", "\\x1b"], error: expect.stringContaining("lastS") },
  ],
])("the response to the request %s names the keys that it ignored", async ([request, expected]) => {
  const responses = [];
  await new RequestResponder({
    summarise: async () => ({ frames: 1 }),
    publish: (payload) => responses.push(JSON.parse(Buffer.from(payload))),
    nowMs: () => 0,
    wallUs: () => START_US,
  }).answer(Buffer.from(request));
  expect(responses).toEqual([expected]);
});

test("on a gateway, now is by each mat's corrected clock, and not by the machine's", async () => {
  const mats = new GatewayMats(["bed1", "bed2"]);
  const echo = async (_device, question) => question;
  for (const [device, nowUs] of Object.entries({ bed1: START_US, bed2: START_US + 3600e6 })) {
    mats.serve({
      spool: { recording: { device } },
      nowUs: () => nowUs,
      statusWithHealth: async () => ({ state: "online", device }),
      summaries: { summary: echo, events: echo },
    });
  }
  const { port, close } = await serveHttp({ host: "127.0.0.1", port: 0 }, { mats }, recordingLog());
  onTestFinished(close);
  const answerTo = async (path) => (await ask(port, `/api/${path}`)).json;
  expect(await answerTo("summary?device=bed1&lastS=60")).toEqual({ fromUs: START_US - 60e6, toUs: START_US });
  expect((await answerTo(`events?device=bed2&from=${FROM}`)).toUs).toBe(START_US + 3600e6);
  expect(await answerTo("mats")).toMatchObject({ time: FROM, counts: { live: 2 } });
  expect(await answerTo("mats?device=bed2")).toMatchObject({
    time: formatTime(START_US + 3600e6),
    counts: { live: 1 },
  });
});
