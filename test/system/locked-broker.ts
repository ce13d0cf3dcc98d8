/** Mosquitto as deploy/mosquitto sets it up. Only its ports are changed, to free ones on loopback. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { connectAsync } from "mqtt";
import { expect } from "vitest";
import { freePort } from "../support/free-port.ts";
import { loopbackListener } from "../support/mosquitto.ts";
import { run } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { startMosquitto } from "./rig.ts";

const SCRIPT = fileURLToPath(new URL("../../deploy/mosquitto/matlink-access", import.meta.url));

/** Credentials are issued into `cwd`. */
export async function createAuthority(cwd = scratchFolder(), host = "127.0.0.1") {
  const tryAccess = (...args) => run(SCRIPT, args, { cwd, env: { MATLINK_ACCESS_FOLDER: "access" } });
  const access = async (...args) => {
    const result = await tryAccess(...args);
    expect(result).toMatchObject({ code: 0, stderr: "" });
    return result.stdout;
  };
  await access("init", host);
  const path = (...names) => join(cwd, ...names);
  return {
    cwd,
    access,
    tryAccess,
    path,
    /** As options of matlink. */
    byCertificate: (name) => ({
      ca: path(name, "ca.pem"),
      cert: path(name, "cert.pem"),
      key: path(name, "key.pem"),
    }),
    byPassword: (name) => ({
      ca: path(name, "ca.pem"),
      username: name,
      passwordFile: path(name, "password"),
    }),
  };
}

export async function startLockedBroker({ cwd, path, byCertificate }, extraLines = "") {
  const ports = { 8883: await freePort(), 8884: await freePort(), 8885: await freePort() };
  const settings = readFileSync(path("access/matlink.conf"), "utf8").replace(
    /^listener (\d+)$/gm,
    (_, port) => loopbackListener(ports[port]),
  );
  const broker = {
    certificateUrl: `mqtts://127.0.0.1:${ports[8883]}`,
    passwordUrl: `mqtts://127.0.0.1:${ports[8884]}`,
    webSocketUrl: `wss://127.0.0.1:${ports[8885]}`,
    async restart() {
      await broker.running?.stop();
      broker.running = await startMosquitto(cwd, [settings, extraLines]);
    },
    async reload() {
      broker.running.stderr = "";
      broker.running.child.kill("SIGHUP");
      await broker.running.says(/Reloading config/);
    },
    connectAs(name, options) {
      const files = Object.entries(byCertificate(name)).map(([key, file]) => [key, readFileSync(file)]);
      return connectAsync(
        broker.certificateUrl,
        { ...Object.fromEntries(files), reconnectPeriod: 0, ...options },
        false,
      );
    },
  };
  await broker.restart();
  return broker;
}
