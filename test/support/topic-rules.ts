/** What each user should be able to do, written out by hand, and a way to find what a broker lets it do. */
import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { objectIdOf } from "../../core/wire/topics.ts";
import { until } from "./processes.ts";

const DELIVERY = "frames|backlog|header|loss|clock|probe";
const DOTTED = objectIdOf("bed.4");
const gateway = (devices) => ({
  role: "gateway",
  writes: `matlink/(${devices})/(${DELIVERY}|status|summary|event|response|response/a/b)|homeassistant/device/(${devices})/config`,
  reads: `matlink/(${devices})/(ack|request)|homeassistant/status`,
});

export const USERS = {
  bed1: gateway("bed1"),
  pi2: { ...gateway(`bed2|bed3|${DOTTED}`), devices: ["bed2", "bed3", "bed.4"] },
  sink: { role: "sink", writes: "matlink/\\w+/ack", reads: "matlink/.*" },
  operator: { role: "uploader", writes: `matlink/\\w+/(${DELIVERY})`, reads: "matlink/\\w+/ack" },
  nurse: { role: "subscriber", writes: "matlink/\\w+/request", reads: "matlink/.*|homeassistant/device/.*" },
  family: {
    role: "subscriber",
    devices: ["bed1"],
    writes: "matlink/bed1/request",
    reads: "matlink/bed1/.*|homeassistant/device/bed1/config",
  },
  home: {
    role: "home-assistant",
    writes: "matlink/\\w+/request|homeassistant/status",
    reads: "matlink/.*|homeassistant/(status|device/.*)",
  },
};

const CHANNELS = `${DELIVERY}|status|summary|event|response|response/a/b|request|ack|other|frames/more`;
const TOPICS = [
  ...CHANNELS.split("|").map((channel) => `matlink/bed1/${channel}`),
  ...["bed2", "bed3", "bed10", "nurse", "sink", "pi2"].map((device) => `matlink/${device}/frames`),
  ...["ack", "request", "status", "response/a/b"].map((channel) => `matlink/bed2/${channel}`),
  ...["status", "device/bed1/config", "device/bed2/config", `device/${DOTTED}/config`, "lock/door/set"].map(
    (end) => `homeassistant/${end}`,
  ),
  "other/bed1/frames",
];

/** Has every user write every topic while every user listens to all. `connectAs(name, options)` gives a client. */
export async function expectTopicRules(connectAs) {
  const names = Object.keys(USERS);
  const open = async (name, options) => {
    const client = await connectAs(name, { reconnectPeriod: 0, ...options });
    onTestFinished(() => client.end(true));
    client.stream.setNoDelay();
    return client.on("error", () => {});
  };
  const heard = [];
  for (const reader of names) {
    const client = await open(reader);
    client.on("message", (topic, writer) => heard.push(`${topic}: ${writer} to ${reader}`));
    await client.subscribeAsync(["#", "$SYS/#"]);
  }
  // A will is a write too.
  const will = { topic: "matlink/bed1/ack", payload: "a will of bed1" };
  (await open("bed1", { will }).catch(() => undefined))?.stream.destroy();

  await Promise.all(
    names.map(async (writer) => {
      let client = await open(writer);
      for (const topic of TOPICS) {
        // One broker answers a forbidden write with a refusal, and the other hangs up.
        const done = new AbortController();
        const closed = once(client, "close", done).catch(() => {});
        await Promise.race([client.publishAsync(topic, writer, { qos: 1 }).catch(() => {}), closed]);
        done.abort();
        if (!client.connected) client = await open(writer);
      }
    }),
  );
  const sink = await open("sink");
  for (const device of ["bed1", "bed2"]) await sink.publishAsync(`matlink/${device}/ack`, "end", { qos: 1 });
  await until(() => names.every((reader) => heard.some((line) => line.endsWith(`: end to ${reader}`))));

  const who = (right, topic) => names.filter((name) => new RegExp(`^(${USERS[name][right]})$`).test(topic));
  const expected = TOPICS.flatMap((topic) =>
    who("writes", topic).flatMap((writer) =>
      who("reads", topic).map((reader) => `${topic}: ${writer} to ${reader}`),
    ),
  );
  expect(heard.filter((line) => !line.includes(": end to ")).sort()).toEqual(expected.sort());
}
