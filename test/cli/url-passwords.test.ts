import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Aedes } from "aedes";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { checkSettings } from "../../cli/config/settings.ts";
import { hideSecrets } from "../../cli/hide-secrets.ts";
import { withBareUrl } from "../../mqtt/broker-access.ts";
import { accessIn, checkSubscribeOptions } from "../../mqtt/subscriber/subscribe-options.ts";
import { matlink, startMatlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

const pieces = fc.constantFrom(..."/?#@:% \\=&+.[]\t", "1234", "secret", "zß", "密", "🔑");
const passwords = fc.array(pieces, { minLength: 1, maxLength: 6 }).map((each) => each.join(""));

test("a typed password is read exactly, or for a WebSocket is refused with none of it shown", () => {
  const schemes = fc.constantFrom("mqtt", "mqtts", "ws", "wss");
  const users = fc.constantFrom("bed1", "007", "me@example.org");
  const property = fc.property(schemes, users, passwords, (scheme, username, password) => {
    fc.pre(!password.includes("%12"));
    const broker = `${scheme}://${username}:${password}@127.0.0.1:9/mqtt`;
    expect(hideSecrets(`no ${broker} here`)).toBe(`no ${scheme}://…@127.0.0.1:9/mqtt here`);
    if (scheme.startsWith("ws") && /[/?#\\]/.test(password))
      expect(() => checkSubscribeOptions({ broker })).toThrow(
        /^subscribe: broker: it is not clear where the password ends\D*%2F/,
      );
    else {
      checkSubscribeOptions({ broker });
      expect(accessIn({ broker })).toEqual({ url: `${scheme}://127.0.0.1:9/mqtt`, username, password });
    }
  });
  fc.assert(property, { numRuns: 2000 });
});

test.each([
  "ws://broker:9001/a/b",
  "wss://broker/a%40b",
  "ws://127.0.0.1:9001/a@b",
  "ws://[::1]:9001/a@b",
  "ws://broker:9001/mqtt?user=me@example.org",
  "wss://broker.example:8443/mqtt?user=me@example.org",
])("%s keeps its path", (url) => {
  expect(withBareUrl({ url })).toEqual({ url });
  expect(withBareUrl({ url: url.replace("//", "//me:a%2Fb@") }).password).toBe("a/b");
});

test.each([
  "broker: mqtt://bed1:1234 #secret@127.0.0.1",
  "mats:\n- {device: a, broker: mqtt://bed1:1234,secret,more@127.0.0.1}",
])("a URL that YAML cuts short is refused: %j", async (yaml) => {
  const config = join(scratchFolder(), "c.yaml");
  writeFileSync(config, yaml);
  const { problems } = await checkSettings({
    keys: ["broker", "device", "mats"],
    required: [],
    flags: { config },
    environment: {},
  });
  expect(problems).toEqual([expect.stringMatching(/: broker: YAML ends the URL .* in quotes$/)]);
});

test("a gateway signs in with the password 1234/secret, and no command prints it", async () => {
  const broker = await Aedes.createBroker({
    authenticate: (_, user, password, done) => done(null, `${user} ${password}` === "bed1 1234/secret"),
  });
  const server = createServer(broker.handle).listen(0, "127.0.0.1");
  onTestFinished(() => broker.close(() => server.close()));
  await once(server, "listening");
  const rest = `://bed1:1234/secret@127.0.0.1:${server.address().port}`;
  const options = { cwd: scratchFolder(), env: { MATLINK_LOG_LEVEL: "debug" } };
  const mat = "--source simulated --device bed1 --spool s --broker".split(" ");
  const gateway = startMatlink(["gateway", ...mat, `mqtt${rest}`], options);
  await gateway.says(/Connected to mqtt:\/\/127.0.0.1/);
  await gateway.stop();
  const refused = await Promise.all([
    matlink(["gateway", ...mat, `ws${rest}`], options),
    matlink(["doctor", ...mat, `ws${rest}`], options),
    matlink(["verify", `postgres${rest}/mats`], options),
    matlink(["verify", "mqtt://bed1:a secret@127.0.0.1"], options),
  ]);
  expect(refused.map(({ code }) => code)).toEqual([2, 3, 2, 2]);
  for (const { stdout, stderr } of [gateway, ...refused]) expect(stdout + stderr).not.toMatch(/bed1:|secret/);
});
