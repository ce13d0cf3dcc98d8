import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readBrokerAccess } from "../../cli/config/broker-access.ts";
import { readYamlFile } from "../../cli/config/yaml-file.ts";
import { freePort } from "../support/free-port.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

const broker = "mqtts://127.0.0.1:8883";

function saved(contents) {
  const path = join(scratchFolder(), "file");
  writeFileSync(path, contents);
  return path;
}

test.each([
  ["printf", "pä ss:%40"],
  ["echo", "pä ss:%40\n"],
  ["cmd.exe's echo", "pä ss:%40 \r\n"],
  ["Notepad", "\uFEFFpä ss:%40\r\n\r\n"],
  ["PowerShell", Buffer.from("\uFEFFpä ss:%40\r\n", "utf16le")],
])("a password is read as %s saves it", async (_, contents) => {
  const access = await readBrokerAccess({ broker, passwordFile: saved(contents) }, "bed1");
  expect(access).toEqual({ url: broker, username: "bed1", password: "pä ss:%40" });
});

test("credentials move out of the URL, and the options win over them", async () => {
  const inUrl = "mqtts://a%3Ab:50%@127.0.0.1:8883";
  expect(await readBrokerAccess({ broker: inUrl }, "bed1")).toEqual({
    url: broker,
    username: "a:b",
    password: "50%",
  });
  expect(await readBrokerAccess({ broker: inUrl, username: "c", passwordFile: saved("d") })).toMatchObject({
    username: "c",
    password: "d",
  });
});

test.each([
  [() => ({ passwordFile: "hunter2" }), "--password-file: no such file"],
  [() => ({ passwordFile: scratchFolder() }), "is a folder"],
  [() => ({ passwordFile: saved("\r\n") }), "the file is empty"],
  [() => ({ passwordFile: saved("bed1\nhunter2\n") }), "on one line"],
  [() => ({ passwordFile: saved(Buffer.from("hunter2ä", "latin1")) }), "not UTF-8"],
  [() => ({ passwordFile: saved("hunter2".repeat(200_000)) }), "over 1048576 bytes"],
  [() => ({ passwordFile: saved("hunter2") }), "--username: is required"],
  [() => ({ ca: saved("hunter2") }), "--ca: the file holds no certificate"],
  [() => ({ ca: saved("-----BEGIN CERTIFICATE-----\nhunter2") }), "is damaged"],
  [() => ({ key: "hunter2" }), "--key: needs --cert"],
  [() => ({ broker: "mqtt://127.0.0.1", ca: "ca.pem" }), "--ca: needs a --broker that starts with mqtts://"],
])("a wrong file is named, and not repeated (%#)", async (settings, message) => {
  const error = await readBrokerAccess({ broker, ...settings() }).catch((thrown) => thrown);
  expect(error).toMatchObject({ name: "UsageError", message: expect.stringContaining(message) });
  expect(error.stack).not.toContain("hunter2");
});

test.each([
  "password: *hunter2",
  "password: |hunter2",
  "password: !a!hunter2 x",
  "password: !hunter2!",
  'broker: "mqtt://me:hunter2\\xhunter2@host"',
  "broker: [a] hunter2",
  'broker: "a" "hunter2"',
  "broker: mqtt://me:hunter2@host\nbroker: x",
])("the YAML fault in %j gives its line and none of its text", async (text) => {
  const { message } = await readYamlFile(saved(text)).catch((thrown) => thrown);
  expect(message).toMatch(/, line \d: \w/);
  expect(message.split(", line")[1]).not.toContain("hu");
});

// Should a check let a call through, it meets nobody's broker.
const nowhere = `127.0.0.1:${await freePort()}`;

test.each([
  [["sink", "--password=hunter2"], "unknown option '--password=…'"],
  [
    ["sink", "--data=d", `--broker=mqtt://me:hunter2@${nowhere}`, "--broker-users=u"],
    "is for the embedded broker",
  ],
  [["sink", "--data=d", "--broker-port=0", "--password-file=hunter2"], "it needs a --broker"],
  [["sink", "-Phunter2"], "unknown option '-P…'"],
  [["mqtt://me:hunter2@127.0.0.1"], "unknown command 'mqtt://…@127.0.0.1'"],
  [["upload", "mqtt://me:hunter2@127.0.0.1", "--broker", `mqtt://${nowhere}`], "no such file"],
  [["sink", "--data=d", "--broker-port=0", "--config", "colonless.yaml"], "is not a known key"],
])("wrong call %# does not repeat the secret", async (args, message) => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "colonless.yaml"), "broker mqtt://me:hunter2@127.0.0.1:\n");
  const { code, stderr } = await matlink(args, { cwd, env: { MATLINK_LOG_LEVEL: "debug" } });
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining(message) });
  expect(stderr).not.toContain("hunter2");
});
