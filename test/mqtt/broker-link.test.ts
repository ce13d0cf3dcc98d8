import { once } from "node:events";
import { createServer } from "node:net";
import { connect } from "mqtt";
import { expect, onTestFinished, test } from "vitest";
import { startEmbeddedBroker } from "../../cloud-sink/embedded-broker/embedded-broker.ts";
import { backoffMs } from "../../mqtt/backoff.ts";
import { BrokerLink } from "../../mqtt/broker-link.ts";
import { seqs } from "../support/frames.ts";
import { freePort } from "../support/free-port.ts";
import { collectGarbage } from "../support/heap.ts";
import { recordingLog } from "../support/log.ts";
import { until } from "../support/processes.ts";

function startLink(port, options = {}) {
  const log = recordingLog();
  const events = [];
  const url = `mqtt://bed1:hunter2@127.0.0.1:${port}`;
  const link = new BrokerLink({
    url,
    clientId: "test",
    log,
    reconnect: { firstMs: 1, maxMs: 1 },
    ...options,
  });
  link.start({
    up: (maxPacketBytes) => events.push(["up", maxPacketBytes]),
    down: () => events.push(["down"]),
    message: () => {},
  });
  onTestFinished(() => link.stop());
  return { link, log, events };
}

/** A server that answers CONNECT with these bytes, and then only listens. */
async function mutePeer(connackHex) {
  const peer = { received: Buffer.alloc(0) };
  const server = createServer((socket) => {
    peer.socket = socket.on("error", () => {});
    socket.once("data", () => {
      socket.write(Buffer.from(connackHex, "hex"));
      socket.on("data", (bytes) => (peer.received = Buffer.concat([peer.received, bytes])));
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  return Object.assign(peer, { port: server.address().port });
}

test("waits double up to a ceiling, and half of each is random", () => {
  const waits = (random) =>
    seqs(0, 6).map((failures) => backoffMs({ firstMs: 1000, maxMs: 15_000 }, failures, () => random));
  expect(waits(1)).toEqual([1000, 2000, 4000, 8000, 15_000, 15_000]);
  expect(waits(0)).toEqual([500, 1000, 2000, 4000, 7500, 7500]);
  expect(backoffMs({ firstMs: 1000, maxMs: 15_000 }, 5000, () => 1)).toBe(15_000);
});

test("1,000 failed reconnects leave no client and no message in memory, and one line in the log", async () => {
  const made = [];
  const { link, log } = startLink(await freePort(), {
    connect(...args) {
      const client = connect(...args);
      const payload = new Uint8Array(1000);
      made.push({ client: new WeakRef(client), payload: new WeakRef(payload.buffer) });
      queueMicrotask(() => link.publish("matlink/bed1/frames", payload));
      return client;
    },
  });
  await until(() => made.length >= 1010);
  collectGarbage();
  expect(made.slice(0, 1000).filter(({ client, payload }) => client.deref() || payload.deref())).toEqual([]);
  expect(log.lines).toEqual([expect.stringMatching(/^mqtt:\/\/127.0.0.1:\d+: nothing is listening there/)]);
});

test("a half-open connection is noticed and replaced", async () => {
  const { port } = await mutePeer("2003000000");
  const { events, log } = startLink(port, { keepaliveS: 1 });
  await until(() => events.length >= 3);
  expect(events.slice(0, 3)).toEqual([["up", Infinity], ["down"], ["up", Infinity]]);
  expect(log.lines[1]).toContain("Keepalive timeout");
});

test("the broker's Receive Maximum and Maximum Packet Size are kept to", async () => {
  const peer = await mutePeer("200b000008" + "210002" + "27000003e8");
  const { link, events } = startLink(peer.port);
  await until(() => link.isUp);
  const answers = [];
  link.publish("t", new Uint8Array(2000), { confirmed: (refusal) => answers.push(refusal instanceof Error) });
  for (const text of ["one", "two", "three"]) link.publish("t", Buffer.from(text));
  link.publish("t", Buffer.from("end"), { qos: 0 });
  await until(() => peer.received.includes("end") && peer.received.includes("two"));
  expect({ events, answers, sentThird: peer.received.includes("three") }).toEqual({
    events: [["up", 1000]],
    answers: [true],
    sentThird: false,
  });
  const packetId = peer.received.subarray(peer.received.indexOf("one") - 3).subarray(0, 2);
  peer.socket.write(Buffer.concat([Buffer.from("4002", "hex"), packetId]));
  await until(() => peer.received.includes("three"));
});

test("a publish that the connection dies under is neither confirmed nor refused", async () => {
  const peer = await mutePeer("2003000000");
  const { link, events } = startLink(peer.port);
  await until(() => link.isUp);
  const answers = [];
  link.publish("t", Buffer.from("big"), { confirmed: (refusal) => answers.push(refusal) });
  await until(() => peer.received.includes("big"));
  // Mosquitto's answer to a message over its size limit, with a reason code that PUBACK does not have.
  const packetId = peer.received.subarray(peer.received.indexOf("big") - 3).subarray(0, 2);
  peer.socket.write(Buffer.from([0x40, 3, ...packetId, 0x95]));
  await until(() => events.length > 1);
  expect({ answers, next: events[1] }).toEqual({ answers: [], next: ["down"] });
});

test("a web server, and a port that stays silent, are told from a broker", async () => {
  const web = await mutePeer(Buffer.from("HTTP/1.1 400 Bad Request\r\n\r\n").toString("hex"));
  const silent = await mutePeer("");
  const impatient = (url, options) => connect(url, { ...options, connectTimeout: 50 });
  const links = [startLink(web.port).link, startLink(silent.port, { connect: impatient }).link];
  await until(() => links.every(({ problem }) => problem));
  expect(links[0].problem).toMatch(/is not MQTT.*Check the port.*use ws:/);
  expect(links[1].problem).toMatch(/no broker answers. Check the host and the port/);
});

test("a broker on MQTT 3.1.1 that hangs up on a message points to the credentials", async () => {
  const users = [{ role: "gateway", name: "bed1", password: "hunter2", devices: [] }];
  const broker = await startEmbeddedBroker(0, { users });
  onTestFinished(() => broker.close());
  const { link, log } = startLink(broker.port);
  await until(() => link.isUp);
  link.publish("matlink/bed2/probe", Buffer.from("{}"));
  await until(() => log.lines.length > 1);
  expect(log.lines[1]).toContain("issued for this device, role and prefix");
});

test("an attempt that throws is a failure like any other, at the start and at a reconnection", async () => {
  const peer = await mutePeer("2003000000");
  let attempts = 0;
  const { link, log, events } = startLink(peer.port, {
    connect(...args) {
      if (attempts++ % 2 === 0) throw new Error("out of sockets");
      return connect(...args);
    },
  });
  await until(() => link.isUp);
  peer.socket.destroy();
  await until(() => events.length === 3);
  expect([attempts, log.lines[0]]).toEqual([4, expect.stringMatching(/out of sockets. Trying again/)]);
});

test("a listener that throws is named in the log, and still gets what follows", async () => {
  const publish = "3005" + "000174" + "00" + "78";
  const peer = await mutePeer(`2003000000${publish}${publish}`);
  const log = recordingLog();
  const heard = [];
  const fail = (name) => () => {
    if (heard.push(name) === 1 || name !== "up") throw new Error(`${name} broke`);
  };
  const url = `mqtt://127.0.0.1:${peer.port}`;
  const link = new BrokerLink({ url, clientId: "test", log, reconnect: { firstMs: 1, maxMs: 1 } });
  onTestFinished(() => link.stop());
  link.start({ up: fail("up"), down: fail("down"), message: fail("message") });
  await until(() => heard.slice(-4).join() === "down,up,message,message");
  expect(log.lines.join("\n")).toMatch(/up broke. Trying again/);
  expect(log.lines.join("\n")).toMatch(/Could not handle what came from mqtt:\S+ (down|message) broke/);
});
