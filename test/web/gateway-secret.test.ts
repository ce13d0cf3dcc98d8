import { cpSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { gatewaySecretOf } from "../../cli/gateway/gateway-secret.ts";
import { recordingLog } from "../support/log.ts";
import { matlink, startMatlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { ask } from "../support/served-sink.ts";

const CONFIG = `source: simulated
http: 0
http-password-file: password
http-url: http://mats.example.org/
mats: [{ device: bed1 }, { device: bed2 }]
`;

test("a gateway's cookie outlasts its restart, and opens no other gateway, even one with a copy of its spool", async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "password"), "correct horse");
  writeFileSync(join(cwd, "matlink.yaml"), CONFIG);
  const start = async (spool) => {
    const gateway = startMatlink(["gateway", "--config", "matlink.yaml", "--spool", spool], { cwd });
    await gateway.says(/Recording.+Recording/s);
    return { gateway, port: /Serving http:\S+?:(\d+)/.exec(gateway.stderr)[1] };
  };
  const first = await start("spool");
  const signedIn = await ask(first.port, "/api/session", {
    method: "POST",
    body: '{"password":"correct horse"}',
  });
  const headers = { Cookie: signedIn.headers["set-cookie"][0].split(";")[0] };
  await first.gateway.stop();
  expect(statSync(join(cwd, "spool/bed1/http-secret")).mode & 0o777).toBe(0o600);
  expect((await matlink(["verify", "spool/bed1"], { cwd })).code).toBe(0);

  cpSync(join(cwd, "spool"), join(cwd, "copy"), { recursive: true });
  const [again, other] = await Promise.all([start("spool"), start("copy")]);
  const answers = await Promise.all([again, other].map(({ port }) => ask(port, "/metrics?x", { headers })));
  expect(answers.map(({ status }) => status)).toEqual([200, 401]);
  expect(answers[0].headers["matlink-ignored-parameters"]).toBe("x");
  expect(again.gateway.stderr).not.toMatch(/no listed mat|http-secret/);
});

test.for([
  ["proc", "cpuinfo", (id) => `Serial\t: 1000abc${id}\n`],
  ["etc", "machine-id", (id) => `${id}\n`],
])("the same card has another secret where %s/%s differs", async ([folder, file, textOf]) => {
  const [spool, root] = [scratchFolder(), scratchFolder()];
  mkdirSync(join(root, folder));
  const secrets = [];
  for (const id of [1, 2, 1]) {
    writeFileSync(join(root, folder, file), textOf(id));
    secrets.push(await gatewaySecretOf([spool], recordingLog(), root));
  }
  expect(secrets.map((secret) => secret === secrets[0])).toEqual([true, false, true]);
});

test("a damaged secret is replaced, any mat's spool will do, and with none the secret lasts one run", async () => {
  const [good, blocked, log] = [scratchFolder(), scratchFolder(), recordingLog()];
  mkdirSync(join(blocked, "http-secret"));
  writeFileSync(join(good, "http-secret"), Buffer.alloc(64));
  const secret = await gatewaySecretOf([blocked, good], log);
  expect(readFileSync(join(good, "http-secret"), "latin1")).toMatch(/^[\da-f]{64}$/);
  expect([await gatewaySecretOf([scratchFolder(), good], log), log.lines]).toEqual([secret, []]);

  expect(await gatewaySecretOf([blocked], log)).not.toBe(await gatewaySecretOf([blocked], log));
  expect(log.lines[0]).toContain("sign in again after a restart");
});
