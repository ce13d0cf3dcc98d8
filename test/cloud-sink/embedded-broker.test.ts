import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createConnection } from "node:net";
import { join } from "node:path";
import { connectAsync } from "mqtt";
import { expect, onTestFinished, test } from "vitest";
import { startEmbeddedBroker } from "../../cloud-sink/embedded-broker/embedded-broker.ts";
import { ROLES } from "../../cloud-sink/embedded-broker/roles.ts";
import { parseUsers } from "../../cloud-sink/embedded-broker/users.ts";
import { LIMITS } from "../../core/limits.ts";
import { recordingLog } from "../support/log.ts";
import { matlink, startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { expectTopicRules, USERS } from "../support/topic-rules.ts";

const passwordOf = (name) => `${name}-0123456789`;
const deployed = (name) => readFileSync(new URL(`../../deploy/mosquitto/${name}`, import.meta.url), "utf8");

async function startGuarded() {
  const log = recordingLog();
  const users = Object.entries(USERS).map(([name, { role, devices = [] }]) => ({
    role,
    name,
    devices,
    password: passwordOf(name),
  }));
  const broker = await startEmbeddedBroker(0, { users, log });
  onTestFinished(() => broker.close());
  const connectAs = (username, options) =>
    connectAsync(broker.url, {
      username,
      password: username && passwordOf(username),
      reconnectPeriod: 0,
      ...options,
    });
  return { broker, log, connectAs };
}

test("its roles and its packet limit are those of deploy/mosquitto", () => {
  const lines = deployed("roles").match(/^[^#\n].*/gm);
  const rules = Object.entries(ROLES).flatMap(([role, rights]) =>
    Object.entries(rights).flatMap(([action, topics]) => topics.map((topic) => [role, action, topic])),
  );
  expect(lines.map((line) => line.split(/ +/))).toEqual(rules);
  expect(deployed("matlink.conf")).toContain(
    `max_packet_size ${LIMITS.payloadBytes + LIMITS.packetOverheadBytes}\n`,
  );
});

test("each user reads and writes only what its role allows", async () => {
  const { connectAs, log } = await startGuarded();
  await expectTopicRules(connectAs);
  expect(log.lines).toEqual([expect.stringMatching(/refused a message: \S+ \w+ may not write matlink/)]);
});

test("no one gets in without the right password", async () => {
  const { connectAs, log } = await startGuarded();
  for (const [name, password] of [
    ["hunter2", ""],
    [],
    ["bed1", ""],
    ["bed1", passwordOf("sink")],
    ["own sink", ""],
  ]) {
    await expect(connectAs(name, { password })).rejects.toThrow("Not authorized");
  }
  expect(log.lines).toEqual(["The embedded broker refused a sign-in: no such user."]);
});

test("a client id takes over only a connection of the same user", async () => {
  const { connectAs } = await startGuarded();
  const first = await connectAs("bed1", { clientId: "same" });
  await connectAs("nurse", { clientId: "same" });
  await first.publishAsync("matlink/bed1/probe", "{}", { qos: 1 });
  expect(first.connected).toBe(true);
  await Promise.all([once(first, "close"), connectAs("bed1", { clientId: "same" })]);
});

test("a gateway with another discovery prefix stays connected", async () => {
  const { connectAs, log } = await startGuarded();
  const gateway = await connectAs("bed1");
  await gateway.publishAsync("ha/device/bed1/config", "{}", { qos: 1, retain: true });
  await gateway.publishAsync("matlink/bed1/probe", "{}", { qos: 1 });
  expect(log.lines).toEqual([expect.stringContaining("gateway bed1 may not write ha/device/bed1/config")]);
});

test("a shared subscription is refused, since nothing would come on it", async () => {
  const sink = await (await startGuarded()).connectAs("sink");
  await expect(sink.subscribeAsync("$share/ward/matlink/+/frames")).rejects.toThrow("Subscribe error");
});

test("the largest batch passes, and a larger packet is refused on its header alone", async () => {
  const { connectAs, log } = await startGuarded();
  const [gateway, sink] = [await connectAs("bed1"), await connectAs("sink")];
  await sink.subscribeAsync("matlink/+/frames");
  gateway.publish("matlink/bed1/frames", Buffer.alloc(LIMITS.payloadBytes));
  expect((await once(sink, "message"))[1].length).toBe(LIMITS.payloadBytes);
  gateway.stream.write(Buffer.from("30ffffff7f", "hex"));
  await once(gateway, "close");
  expect(log.lines).toEqual([
    expect.stringContaining("a packet of 268435460 bytes, and the limit is 8454144"),
  ]);
});

test("a subscriber that stops reading holds up no gateway, and is dropped", async () => {
  const { broker, connectAs, log } = await startGuarded();
  const [gateway, nurse] = [await connectAs("bed1"), await connectAs("nurse")];
  const sink = await connectAs(broker.sinkAccess.username, { password: broker.sinkAccess.password });
  for (const client of [sink, nurse]) await client.subscribeAsync("matlink/+/frames");
  nurse.on("error", () => {}).stream.unpipe();
  const payload = Buffer.alloc(100_000);
  for (let sent = 0; sent < 400; sent++) {
    gateway.publish("matlink/bed1/frames", payload);
    await once(sink, "message");
  }
  expect(log.lines).toEqual([expect.stringContaining("it left 16777216 bytes unread")]);
  nurse.end(true);
}, 20_000);

test("before a sign-in the limit is 64 KiB", async () => {
  const { broker, log } = await startGuarded();
  const socket = createConnection(broker.port, "127.0.0.1").on("error", () => {});
  socket.resume().write(Buffer.from("10808004", "hex"));
  await until(() => socket.closed);
  expect(log.lines).toEqual([expect.stringContaining("a packet of 65540 bytes, and the limit is 65536")]);
});

test("a request that would make a gateway hang up is not passed on", async () => {
  const { connectAs, log } = await startGuarded();
  const nurse = await connectAs("nurse");
  nurse.on("error", () => {}).publish("matlink/bed1/request", Buffer.alloc(LIMITS.headerBytes + 1));
  await until(() => !nurse.connected);
  expect(log.lines).toEqual([expect.stringContaining("matlink/bed1/request is over 1048576 bytes")]);
});

test("users are read with comments, tabs and a # in a password", () => {
  const text = "#ward 3\n\nGateway\tpi1  #pass#word#123 bed1 bed2  # by the window\n";
  expect(parseUsers(text, "FILE")).toEqual([
    { role: "gateway", name: "pi1", password: "#pass#word#123", devices: ["bed1", "bed2"] },
  ]);
});

test.each([
  ["bed1:hunter2hunter2", "must be ROLE NAME PASSWORD"],
  ["hunter2hunter2 gateway bed1", "must start with a role: gateway, uploader"],
  ["constructor bed1 hunter2hunter2", "must start with a role"],
  ["gateway + hunter2hunter2", "must be letters"],
  ["gateway bed1 hunter2hunter2 bed/2", "must be letters"],
  ["gateway bed1 hunter2", "at least 12 characters"],
  ["sink a hunter2hunter2\nsink a hunter2hunter2", "line 2: the name is on an earlier line too"],
])("the users %j are refused, and not repeated", (text, message) => {
  expect(() => parseUsers(text, "FILE")).toThrow(message);
  expect(() => parseUsers(text, "FILE")).not.toThrow("hunter2");
});

test("beyond loopback it does not start without users", async () => {
  const { code, stderr } = await matlink([
    "sink",
    "--data",
    scratchFolder(),
    "--broker-host=0.0.0.0",
    "--broker-port=0",
  ]);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining("it needs --broker-users") });
});

test("a sink answers its users, and drops one that is taken out of the file", async () => {
  const cwd = scratchFolder();
  const save = (...lines) => writeFileSync(join(cwd, "users"), `\uFEFF${lines.join("\r\n")}`, "utf16le");
  const line = (name) => `gateway ${name} ${passwordOf(name)}`;
  save(line("bed1"), line("bed2"));
  const sink = startMatlink(["sink", "--data", "data", "--broker-port", 0, "--broker-users", "users"], {
    cwd,
  });
  await sink.says(/Storing/);
  const [, url] = /broker at (\S+), for 2 users/.exec(sink.stderr);
  const connectAs = (username) =>
    connectAsync(url, { username, password: passwordOf(username), reconnectPeriod: 0 });
  const [bed1, bed2] = [await connectAs("bed1"), await connectAs("bed2")];

  save(line("bed1"), "gateway bed2");
  await sink.says(/line 2: must be ROLE NAME PASSWORD.*The users stay as they were/);
  expect(bed2.connected).toBe(true);
  save(line("bed1"));
  await until(() => !bed2.connected);
  await expect(connectAs("bed2")).rejects.toThrow("Not authorized");
  await bed1.subscribeAsync("matlink/bed1/ack");
  bed1.publish("matlink/bed1/probe", "{}");
  expect(JSON.parse((await once(bed1, "message"))[1]).receipts).toEqual([]);
  expect(await sink.stop()).toBe(0);
});
