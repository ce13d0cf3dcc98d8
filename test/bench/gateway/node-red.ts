/** Node-RED 4 doing the gateway's job: serial in, parse, append JSON to a file, publish at QoS 1. */
import { execSync } from "node:child_process";
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";

const HOME = resolve("node_modules/.cache/matlink/node-red");

const PARSE = `
const bytes = msg.payload;
let sum = 0;
for (let at = 0; at < bytes.length - 1; at++) sum += bytes[at];
if (bytes[0] !== 0xaa || (sum & 0xff) !== bytes[bytes.length - 1]) return null;
const pressureMatrix = [];
for (let row = 0; row < 32; row++) {
  const cells = [];
  for (let col = 0; col < 32; col++) cells.push(bytes.readUInt16BE(3 + 2 * (row * 32 + col)));
  pressureMatrix.push(cells);
}
return { payload: JSON.stringify({ dateTime: new Date().toISOString(), pressureMatrix }) };`;

export function installNodeRed() {
  if (existsSync(join(HOME, "node_modules/node-red-node-serialport"))) return;
  console.error("Installing Node-RED, to measure against...");
  mkdirSync(HOME, { recursive: true });
  writeFileSync(join(HOME, "package.json"), "{}");
  execSync("npm install --ignore-scripts node-red@4 node-red-node-serialport", {
    cwd: HOME,
    stdio: "ignore",
  });
}

export function startNodeRed(stage, link) {
  const userDir = join(stage.cwd, "node-red");
  const serial = {
    serialbaud: "115200",
    databits: "8",
    parity: "none",
    stopbits: "1",
    bin: "bin",
    out: "count",
    newline: "2052",
  };
  // A node with no position is taken for a configuration node.
  const onTab = { z: "tab", x: 0, y: 0 };
  const flow = [
    { id: "tab", type: "tab" },
    { id: "port", type: "serial-port", serialport: join(stage.cwd, link), ...serial },
    { id: "broker", type: "mqtt-broker", broker: "127.0.0.1", port: stage.port, protocolVersion: "4" },
    { id: "in", ...onTab, type: "serial in", serial: "port", wires: [["parse"]] },
    { id: "parse", ...onTab, type: "function", func: PARSE, outputs: 1, wires: [["append", "out"]] },
    {
      id: "append",
      ...onTab,
      type: "file",
      filename: join(userDir, "frames.ndjson"),
      filenameType: "str",
      appendNewline: true,
      overwriteFile: "false",
      encoding: "none",
      wires: [[]],
    },
    { id: "out", ...onTab, type: "mqtt out", topic: "node-red/frames", qos: "1", broker: "broker" },
  ];
  mkdirSync(userDir);
  symlinkSync(join(HOME, "node_modules"), join(userDir, "node_modules"));
  writeFileSync(join(userDir, "flows.json"), JSON.stringify(flow));
  // With no editor it opens no port, and is as light as it gets.
  const settings = {
    flowFile: "flows.json",
    httpAdminRoot: false,
    httpNodeRoot: false,
    telemetry: { enabled: false },
  };
  writeFileSync(join(userDir, "settings.js"), `module.exports = ${JSON.stringify(settings)};`);
  const args = [
    join(HOME, "node_modules/node-red/red.js"),
    "--userDir",
    userDir,
    "--settings",
    join(userDir, "settings.js"),
  ];
  return stage.start(process.execPath, args, /(?=.*Connected to broker)(?=.*opened at)/s);
}
