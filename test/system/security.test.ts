import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { readBrokerAccess } from "../../cli/config/broker-access.ts";
import { startEmbeddedBroker } from "../../cloud-sink/embedded-broker/embedded-broker.ts";
import { BrokerLink } from "../../mqtt/broker-link.ts";
import { testFrames, testHeader } from "../support/frames.ts";
import { freePort } from "../support/free-port.ts";
import { recordingLog } from "../support/log.ts";
import { flags, run, startMatlink, until } from "../support/processes.ts";
import { batchPayload } from "../support/sinks.ts";
import { expectTopicRules, USERS } from "../support/topic-rules.ts";
import { createAuthority, startLockedBroker } from "./locked-broker.ts";
import { createRig } from "./rig.ts";
import { SELF_SIGNED } from "./self-signed.ts";

const MAT = { source: "simulated", rows: 4, cols: 4, batchLatency: "100ms" };

/** Connects as a command would, and gives "up" or the problem. */
async function outcomeOf(settings) {
  const access = await readBrokerAccess(settings);
  const link = new BrokerLink({ ...access, clientId: "test", log: recordingLog() });
  link.start({ up() {}, down() {}, message() {} });
  const outcome = await until(() => link.problem ?? (link.isUp && "up"));
  await link.stop();
  return outcome;
}

test("each user reads and writes only what its role allows", async () => {
  const authority = await createAuthority();
  for (const [name, { role, devices = [] }] of Object.entries(USERS)) {
    await authority.access("issue", role, name, ...devices);
  }
  const broker = await startLockedBroker(authority);
  await expectTopicRules(broker.connectAs);

  // Sinks of one group share a user, and the work.
  const sinks = [await broker.connectAs("sink"), await broker.connectAs("sink")];
  const shares = sinks.map(() => []);
  for (const [index, sink] of sinks.entries()) {
    sink.on("message", (_, payload) => shares[index].push(String(payload)));
    await sink.subscribeAsync("$share/ward/matlink/+/frames", { qos: 1 });
  }
  const gateway = await broker.connectAs("bed1");
  for (const text of "abcd") gateway.publish("matlink/bed1/frames", text, { qos: 1 });
  await until(() => shares.flat().length === 4);
  expect(shares.map(({ length }) => length)).toEqual([2, 2]);

  // Joining a group does not get round the rules.
  const intruder = await broker.connectAs("pi2");
  await intruder.subscribeAsync(["$share/own/matlink/+/frames", "matlink/bed2/ack"], { qos: 1 });
  const first = once(intruder, "message");
  await gateway.publishAsync("matlink/bed1/frames", "private", { qos: 1 });
  sinks[0].publish("matlink/bed2/ack", "end", { qos: 1 });
  expect(String((await first)[1])).toBe("end");
});

test("a gateway, a sink and an upload sign in each way, and no secret shows anywhere", async () => {
  const rig = await createRig();
  const authority = await createAuthority(rig.cwd);
  await authority.access("issue", "sink", "sink");
  await authority.access("issue", "--password", "gateway", "bed1");
  await authority.access("issue", "--password", "uploader", "operator");
  const broker = await startLockedBroker(authority);
  const loud = { DEBUG: "*", MATLINK_LOG_LEVEL: "debug" };
  const asSink = { data: "data", broker: broker.certificateUrl, ...authority.byCertificate("sink") };
  const sink = startMatlink(["sink", ...flags(asSink)], { cwd: rig.cwd, env: loud });
  await sink.says(/Storing/);
  const listener = await broker.connectAs("sink");
  let published = "";
  listener.on("message", (_, payload) => (published += payload)).subscribe("#");

  const asGateway = { ...authority.byPassword("bed1"), username: undefined, broker: broker.webSocketUrl };
  const gateway = await rig.startGateway({ ...MAT, ...asGateway, spoolCompression: "none" }, loud);
  await until(() => /"stored":\[\[/.test(published));
  await gateway.stop();
  const { frames } = await rig.verify("spool");
  const upload = (options) => rig.matlink("upload", "spool", ...flags(options));
  const asOperator = { ...authority.byPassword("operator"), broker: broker.passwordUrl };
  // As bed1 too, since a gateway that stops waits only so long for a slow sink.
  for (const device of ["bed1", "bed2"]) expect((await upload({ ...asOperator, device })).code).toBe(0);
  expect(await rig.verify("data")).toMatchObject({ whole: true, frames: 2 * frames });

  // A gateway's own credentials do not cover another device.
  const args = flags({ ...authority.byPassword("bed1"), broker: broker.passwordUrl, device: "bed2" });
  await startMatlink(["upload", "spool", ...args], { cwd: rig.cwd }).says(
    /did not take matlink\/bed2\/\w+: not authorised. Check that these credentials were issued for this device/,
  );

  const password = readFileSync(authority.path("bed1/password"), "utf8").trim();
  const keyLine = readFileSync(authority.path("sink/key.pem"), "utf8").split("\n")[2];
  const shown = gateway.stderr + sink.stderr + published;
  expect(shown).toContain("mqtt-packet");
  for (const secret of [password, keyLine]) {
    expect(shown).not.toContain(secret);
    expect((await run("grep", ["-rF", "-e", secret, "spool", "data", "access"], { cwd: rig.cwd })).code).toBe(
      1,
    );
  }
  // Its client id is not to be had from what it publishes.
  const [, idEnd] = / as matlink-bed1-(\w+)/.exec(broker.running.stderr);
  expect(published).not.toContain(idEnd);
});

test("a gateway can neither store under another device nor change what is stored", async () => {
  const rig = await createRig();
  const authority = await createAuthority(rig.cwd);
  await authority.access("issue", "sink", "sink");
  await authority.access("issue", "gateway", "bed1");
  const broker = await startLockedBroker(authority);
  const sink = await rig.startSink({ broker: broker.certificateUrl, ...authority.byCertificate("sink") });
  const gateway = await broker.connectAs("bed1");
  await gateway.subscribeAsync("matlink/bed1/ack");
  const answerTo = async (channel, payload) => {
    gateway.publish(`matlink/bed1/${channel}`, Buffer.from(payload));
    return JSON.parse((await once(gateway, "message"))[1]).receipts[0];
  };
  await answerTo("header", testHeader().text);
  expect((await answerTo("frames", batchPayload(0, 3))).stored).toEqual([[0, 3]]);

  const changed = testFrames(0, 3).map((frame) => ({
    ...frame,
    cells: frame.cells.map((value) => value + 1),
  }));
  expect((await answerTo("frames", batchPayload(0, 3, testHeader(), changed))).refused).toEqual([
    { range: [0, 3], reason: "the values differ from those already stored" },
  ]);
  await sink.says(/Refused frames 0-2 from bed1: the values differ/);
  expect((await answerTo("frames", batchPayload(3, 5, testHeader({ device: "bed2" })))).refused).toEqual([
    { range: [3, 5], reason: "the batch is of device bed2" },
  ]);
  const stored = (await rig.exportFrames("data")).map(({ pressureMatrix }) => pressureMatrix.flat());
  expect(stored).toEqual(testFrames(0, 3).map(({ cells }) => [...cells]));
});

test("revoked credentials stay dead, even once their name has new ones", async () => {
  const authority = await createAuthority();
  const { access, tryAccess, path, byCertificate, byPassword } = authority;
  await access("issue", "gateway", "bed1");
  const broker = await startLockedBroker(authority);
  const live = await broker.connectAs("bed1", { protocolVersion: 5 });
  const probe = () => live.publishAsync("matlink/bed1/probe", "{}", { qos: 1 });
  const viaPassword = () => outcomeOf({ broker: broker.passwordUrl, ...byPassword("bed10") });

  await access("issue", "gateway", "bed10", "--password");
  await broker.reload();
  expect(await viaPassword()).toBe("up");
  await probe();
  expect(await access("list")).toBe("gateway bed1 certificate bed1\ngateway bed10 password bed10\n");
  expect(statSync(path("bed1/key.pem")).mode & 0o077).toBe(0);

  await access("revoke", "bed1");
  await broker.reload();
  await expect(probe()).rejects.toThrow("Not authorized");
  expect(await viaPassword()).toBe("up");

  await access("revoke", "bed10");
  renameSync(path("bed1"), path("stolen"));
  await access("issue", "gateway", "bed1");
  await broker.restart();
  expect(await viaPassword()).toContain("refused the user name or password");
  expect(await outcomeOf({ broker: broker.certificateUrl, ...byCertificate("stolen") })).toContain(
    "is revoked",
  );
  expect(await outcomeOf({ broker: broker.certificateUrl, ...byCertificate("bed1") })).toBe("up");

  for (const [args, message] of [
    [["issue", "gateway", "bed1"], "revoke them first"],
    [["issue", "gateway", "bed2", "+"], "must be 1 to 64 letters"],
    [["issue", "admin", "root"], "must be a role: gateway uploader sink subscriber home-assistant"],
    [["revoke", "bed"], "has no credentials"],
    [["init", "localhost"], "has an authority already"],
  ]) {
    expect(await tryAccess(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  }
});

test("each way that TLS fails is named, with its fix", async () => {
  const [ours, theirs] = [await createAuthority(), await createAuthority(undefined, "broker.example")];
  await ours.access("issue", "gateway", "bed1");
  await theirs.access("issue", "gateway", "bed1");
  const [plainPort, webSocketPort] = [await freePort(), await freePort()];
  const files = "cafile access/ca.pem\ncertfile access/broker.pem\nkeyfile access/broker.key";
  const broker = await startLockedBroker(
    ours,
    `listener ${plainPort} 127.0.0.1\nlistener ${webSocketPort} 127.0.0.1\nprotocol websockets\n` +
      `socket_domain ipv4\n${files}\nrequire_certificate true\nuse_identity_as_username true\n`,
  );
  const misnamed = await startLockedBroker(theirs);
  const good = ours.byCertificate("bed1");
  const foreign = theirs.byCertificate("bed1");
  const { ca } = good;
  const { certificateUrl, passwordUrl, webSocketUrl } = broker;
  process.env.NODE_TLS_REJECT_UNAUTHORIZED = "0";
  onTestFinished(() => void delete process.env.NODE_TLS_REJECT_UNAUTHORIZED);

  for (const [url, settings, outcome] of [
    [`wss://127.0.0.1:${webSocketPort}`, good, /^up$/],
    [passwordUrl, {}, /not from a public authority.*--ca/],
    [webSocketUrl, {}, /not from a public authority.*--ca/],
    [passwordUrl, { ca: foreign.ca }, /not from the authority in --ca/],
    [misnamed.certificateUrl, foreign, /is not for 127.0.0.1, but for broker.example/],
    [misnamed.webSocketUrl, foreign, /is not for 127.0.0.1, but for broker.example/],
    [certificateUrl, { ca }, /wants a client certificate.*--cert and --key/],
    [certificateUrl, { ...foreign, ca }, /does not trust the authority of the client certificate/],
    [passwordUrl, { ca }, /wants a sign-in/],
    [passwordUrl, good, /does not take this client certificate as a sign-in/],
    [`mqtts://127.0.0.1:${plainPort}`, { ca }, /Check that this is its TLS port/],
    [passwordUrl.replace("mqtts", "mqtt"), {}, /If that port takes TLS, use mqtts/],
    [webSocketUrl.replace("wss", "ws"), {}, /If that port takes TLS, use wss/],
  ]) {
    expect.soft(await outcomeOf({ broker: url, ...settings })).toMatch(outcome);
  }
  await theirs.access("renew", "broker.example", "127.0.0.1");
  await misnamed.restart();
  expect(await outcomeOf({ broker: misnamed.certificateUrl, ...foreign })).toBe("up");
});

test("a wrong clock is named as the cause, and the script's certificates hold in 1970", async () => {
  const authority = await createAuthority();
  const { cwd, path } = authority;
  await authority.access("issue", "gateway", "bed1");
  const { certificateUrl } = await startLockedBroker(authority);
  await run("openssl", SELF_SIGNED, { cwd });
  const tls = { cert: readFileSync(path("cert.pem"), "utf8"), key: readFileSync(path("key.pem"), "utf8") };
  const ordinary = await startEmbeddedBroker(0, { tls });
  onTestFinished(() => ordinary.close());

  // The faketime command would leave its child running when it is killed.
  const LD_PRELOAD = (await run("faketime", ["now", "printenv", "LD_PRELOAD"])).stdout.trim();
  const gatewayAt = (date, options) =>
    startMatlink(["gateway", ...flags({ ...MAT, device: "bed1", spool: date, ...options })], {
      cwd,
      env: { LD_PRELOAD, FAKETIME: `@${date} 12:00:00`, FAKETIME_DONT_FAKE_MONOTONIC: "1", TZ: "UTC" },
    });
  await Promise.all([
    gatewayAt("2016-11-03", { broker: ordinary.url, ca: "cert.pem" }).says(
      /not yet valid by this machine's clock, which says 2016-11-03.*NTP/,
    ),
    gatewayAt("2099-01-01", { broker: ordinary.url, ca: "cert.pem" }).says(
      /has expired by this machine's clock, which says 2099-01-01/,
    ),
    gatewayAt("1970-01-01", { broker: certificateUrl, ...authority.byCertificate("bed1") }).says(
      /Connected to/,
    ),
  ]);
  expect(await outcomeOf({ broker: ordinary.url, ca: path("cert.pem") })).toBe("up");
});

test("certificates and keys are read as people save them, and a wrong one is named at the start", async () => {
  const { access, byCertificate, path, cwd } = await createAuthority();
  await access("issue", "gateway", "bed1");
  const good = { broker: "mqtts://127.0.0.1", ...byCertificate("bed1") };
  const expected = await readBrokerAccess(good);
  const saved = (name, contents) => {
    writeFileSync(path(name), contents);
    return path(name);
  };
  const { ca, cert, key } = expected;
  for (const changes of [
    { ca: saved("ca.cer", new X509Certificate(ca).raw) },
    { key: saved("notepad", Buffer.from(`\uFEFF${key.replaceAll("\n", "\r\n")}`, "utf16le")) },
    { cert: saved("pasted", `My certificate:\n  ${cert.replaceAll("\n", " ")}`) },
    { cert: saved("both", key + cert), key: undefined },
  ]) {
    expect(await readBrokerAccess({ ...good, ...changes })).toEqual(expected);
  }
  await run("openssl", "pkey -in bed1/key.pem -aes128 -passout pass:secret -out locked".split(" "), { cwd });
  for (const [changes, message] of [
    [{ key: path("access/broker.key") }, "--key: is not the key of --cert"],
    [{ key: path("locked") }, "--key: the key has a passphrase"],
    [{ key: good.cert }, "--key: the file holds no key"],
    [{ key: saved("cut", key.slice(0, 100)) }, "--key: the key is damaged"],
    [{ key }, "--key: no such file. Give the path of a file, not its contents"],
    [{ key: undefined }, "--cert: needs --key"],
    [{ cert: good.key }, "--cert: the file holds no certificate"],
  ]) {
    await expect(readBrokerAccess({ ...good, ...changes })).rejects.toThrow(message);
  }
});

test("the embedded broker takes TLS and passwords on another address", async () => {
  const rig = await createRig();
  await createAuthority(rig.cwd, "127.0.0.2");
  writeFileSync(`${rig.cwd}/users`, "gateway bed1 correct-horse-battery\n");
  writeFileSync(`${rig.cwd}/password`, "correct-horse-battery\n");
  const tls = { brokerCert: "access/broker.pem", brokerKey: "access/broker.key" };
  const options = {
    data: "data",
    brokerHost: "127.0.0.2",
    brokerPort: rig.port,
    brokerUsers: "users",
    ...tls,
  };
  const sink = startMatlink(["sink", ...flags(options)], { cwd: rig.cwd });
  await sink.says(/Storing/);
  const broker = `mqtts://127.0.0.2:${rig.port}`;
  await rig.startGateway({ ...MAT, broker, ca: "access/ca.pem", passwordFile: "password" });
  await rig.holds("data", 1);
  expect(await sink.stop()).toBe(0);
});
