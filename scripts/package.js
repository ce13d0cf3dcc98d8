// Builds the gateway's Debian packages from dist/. It needs only Node and npm, so any laptop can do it.
//   npm run package -- [arm64] [armhf] [amd64] [--output DIR] [--fast]
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { ARCHITECTURES } from "./package/architectures.js";
import { describePackage } from "./package/contents.js";
import { packDeb } from "./package/deb.js";

try {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { output: { type: "string", default: "packages" }, fast: { type: "boolean", default: false } },
  });
  const known = ARCHITECTURES.map(({ name }) => name);
  const unknown = positionals.find((name) => !known.includes(name));
  if (unknown) throw new Error(`${unknown}: must be ${known.join(", ")}.`);
  const chosen = ARCHITECTURES.filter(({ name }) => positionals.length === 0 || positionals.includes(name));
  mkdirSync(values.output, { recursive: true });
  const lines = chosen.map(async (architecture) => {
    const contents = await describePackage(architecture);
    const deb = await packDeb(contents, values.fast ? 0 : 9);
    const path = join(values.output, `matlink_${contents.fields.Version}_${architecture.name}.deb`);
    writeFileSync(`${path}.tmp`, deb);
    renameSync(`${path}.tmp`, path);
    const runtime = architecture.runtime ? "with its own Node" : `needs ${contents.fields.Depends}`;
    return `${path}: ${(deb.length / 1e6).toFixed(1)} MB, ${runtime}`;
  });
  console.log((await Promise.all(lines)).join("\n"));
} catch (error) {
  console.error(`npm run package: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
}
