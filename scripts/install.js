// Installs the dependencies when they are missing or older than the lock file, so that
// `npm start` and `npm test` work on a fresh clone. It runs first, so it imports only Node itself.
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";

/** @type {(path: string) => number} */
const changedAtMs = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (changedAtMs("node_modules/.package-lock.json") < changedAtMs("package-lock.json")) {
  console.error("Installing dependencies...");
  // Every native dependency ships prebuilt, so no install script has to run.
  const install = spawnSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", {
    shell: true,
    stdio: ["ignore", process.stderr, process.stderr],
  });
  process.exitCode = install.status ?? 1;
}
