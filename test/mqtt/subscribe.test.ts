import { once } from "node:events";
import { createServer } from "node:net";
import { Aedes } from "aedes";
import { expect, onTestFinished, test } from "vitest";
import { batchOf, encodeBatch } from "../../core/wire/batch.ts";
import { subscribe } from "../../mqtt/subscriber/subscribe.ts";
import { testFrames, testHeader } from "../support/frames.ts";
import { freePort } from "../support/free-port.ts";
import { until } from "../support/processes.ts";

/** A broker that holds bed1's header, and shows its sockets and what clients publish. */
async function startBroker(options = {}) {
  const aedes = await Aedes.createBroker(options);
  const sockets = new Set();
  const server = createServer((socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    aedes.handle(socket);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => aedes.close(() => server.close()));
  const publish = (topic, payload, retain = false) =>
    new Promise((done) => aedes.publish({ topic, payload: Buffer.from(payload), qos: 0, retain }, done));
  const published = [];
  aedes.on("publish", ({ topic }, client) => client && published.push(topic));
  await publish("matlink/bed1/header", testHeader().text, true);
  return {
    url: `mqtt://127.0.0.1:${server.address().port}`,
    sockets,
    published,
    publish,
    subscribed: () => once(aedes, "subscribe"),
    batch: (start, end, topic = "matlink/bed1/frames") =>
      publish(
        topic,
        encodeBatch(batchOf({ header: testHeader(), frames: testFrames(start, end) }, "packed")),
      ),
  };
}

test("it reconnects, marks what it missed, publishes nothing, and closes on break", async () => {
  const broker = await startBroker();
  const warnings = [];
  void broker.subscribed().then(async () => {
    await broker.publish("matlink/bed1/frames", "junk");
    await broker.batch(0, 9, "matlink/bed1/backlog");
    await broker.batch(0, 9, "matlink/bed2/frames");
    await broker.batch(0, 1);
  });
  const items = [];
  for await (const item of subscribe({
    broker: broker.url,
    device: "bed1",
    onWarning: (text) => warnings.push(text),
  })) {
    items.push(item);
    if (item.seq === 5) break;
    if (item.seq !== 0) continue;
    for (const socket of broker.sockets) socket.destroy();
    await broker.subscribed();
    await broker.batch(5, 7);
  }
  expect(items).toMatchObject([
    { seq: 0, header: testHeader().fields },
    { state: "missed", range: [1, 5] },
    { seq: 5 },
  ]);
  expect(warnings).toEqual([
    expect.stringContaining("wrong checksum"),
    expect.stringContaining("Trying again"),
  ]);
  expect(broker.published).toEqual([]);
  await until(() => broker.sockets.size === 0);
});

test("backlog and prefix choose the topics", async () => {
  const broker = await startBroker();
  await broker.publish("lab/a/bed1/header", testHeader().text, true);
  void broker.subscribed().then(() => broker.batch(3, 4, "lab/a/bed1/backlog"));
  const items = subscribe({ broker: broker.url, prefix: "lab/a", backlog: true });
  expect((await items.next()).value.seq).toBe(3);
  await items.return();
});

test("an abort closes the connection while the loop is busy, and the loop then throws its reason", async () => {
  const broker = await startBroker();
  const controller = new AbortController();
  void broker.subscribed().then(() => broker.batch(0, 5));
  const items = subscribe({ broker: broker.url, signal: controller.signal });
  await items.next();
  controller.abort(new Error("enough"));
  await until(() => broker.sockets.size === 0);
  await expect(items.next()).rejects.toThrow("enough");
  expect((await items.next()).done).toBe(true);
});

test.each(["connecting", "waiting"])("abort and return both end a subscriber that is %s", async (when) => {
  const broker = await startBroker();
  for (const aborts of [true, false]) {
    const controller = new AbortController();
    const items = subscribe({ broker: broker.url, signal: controller.signal });
    const next = items.next().catch((error) => error.name);
    if (when === "waiting") await broker.subscribed();
    if (aborts) controller.abort();
    else await items.return();
    expect(await next).toEqual(aborts ? "AbortError" : { done: true, value: undefined });
    await until(() => broker.sockets.size === 0);
  }
});

test("a first connection that fails throws, without the password", async () => {
  const authenticate = (_client, _name, password, answer) => answer(null, String(password) === "right");
  const broker = await startBroker({ authenticate });
  const url = broker.url.replace("//", "//ann:wrong@");
  await expect(subscribe({ broker: url }).next()).rejects.toThrow(
    new Error(`${broker.url}: the broker refused the user name or password.`),
  );
  await expect(subscribe({ broker: broker.url }).next()).rejects.toThrow(
    "Give `username` and `password`, or `cert` and `key`.",
  );
  const nowhere = `mqtt://127.0.0.1:${await freePort()}`;
  await expect(subscribe({ broker: nowhere }).next()).rejects.toThrow("nothing is listening");

  void broker.subscribed().then(() => broker.batch(0, 1));
  const items = subscribe({ broker: url, password: "right" });
  expect((await items.next()).value.seq).toBe(0);
  await items.return();
});

const url = "mqtt://127.0.0.1";
const PEM = "-----BEGIN CERTIFICATE-----";
test.each([
  [url, "takes an object"],
  [{ url }, "broker: is missing"],
  [{ broker: "http://ann:secret@127.0.0.1" }, "broker: must be a URL"],
  [{ broker: url, devices: [] }, "devices: is not a known key"],
  [{ broker: url, device: "#" }, "device: must be 1 to 64"],
  [{ broker: url, password: "secret" }, "username: is required"],
  [{ broker: url, key: "secret.pem" }, "key: must be the text of a PEM file"],
  [{ broker: url, cert: PEM }, "cert and key: give both"],
  [{ broker: url, ca: PEM }, "broker: must be mqtts://"],
  [{ broker: url, maxBufferBytes: 0 }, "maxBufferBytes: must be a whole number"],
])("%j is refused at the call", (options, message) => {
  expect(() => subscribe(options)).toThrow(`subscribe: ${message}`);
  expect(() => subscribe(options)).not.toThrow("secret");
});
