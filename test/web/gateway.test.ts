import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { formatTime, parseTime } from "../../core/recording/time.ts";
import { seqs } from "../support/frames.ts";
import { startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { ask } from "../support/served-sink.ts";

async function startGateway(...more) {
  const call = "gateway --source simulated --device sim --spool spool".split(" ");
  const gateway = startMatlink([...call, ...more], { cwd: scratchFolder(), env: { NODE_DEBUG: "esm" } });
  await gateway.says(/Recording a simulated mat/);
  const chunks = new Set(gateway.stderr.match(/file:\/\/\S+?\/dist\/chunks\/[\w-]+\.js/g));
  const loaded = [...chunks].map((chunk) => readFileSync(new URL(chunk), "utf8")).join();
  return { gateway, hasServer: /Content-Security-Policy|"node:http"/.test(loaded) };
}

test("a gateway with no --http loads none of the server", async () => {
  expect((await startGateway()).hasServer).toBe(false);
});

test("a gateway's live frames are the ones that its spool then holds, 100 callers get one summary, and only its health is open", async () => {
  const passwordFile = join(scratchFolder(), "password");
  writeFileSync(passwordFile, "correct horse");
  const headers = { Authorization: "Bearer correct horse" };
  const { gateway, hasServer } = await startGateway("--http", "0", "--http-password-file", passwordFile);
  expect(hasServer).toBe(true);
  const [, url] = /pages at (\S+)/.exec(gateway.stderr);
  const firstOf = async (path) => (await (await fetch(`${url}api/${path}`, { headers })).json()).frames[0];
  const live = await until(() => firstOf("live"));
  await until(async () => (await firstOf(`frame?at=${live.time}`))?.seq === live.seq);
  expect(await firstOf(`frames?from=${live.time}&limit=1`)).toEqual(live);
  expect((await fetch(`${url}api/export?lastS=5`, { headers })).status).toBe(404);

  const window = `from=${live.time}&to=${formatTime(parseTime(live.time) + 1)}`;
  const callers = await Promise.all(
    seqs(0, 100).map(() => ask(new URL(url).port, `/api/summary?${window}`, { headers })),
  );
  expect(callers.map(({ json }) => json.error ?? json.frames)).toEqual(Array(100).fill(1));

  const answers = await Promise.all([
    fetch(`${url}healthz`),
    fetch(`${url}metrics`),
    fetch(`${url}metrics`, { headers }),
  ]);
  expect(answers.map(({ status }) => status)).toEqual([200, 401, 200]);
  expect(answers[2].headers.get("X-Content-Type-Options")).toBe("nosniff");
});
