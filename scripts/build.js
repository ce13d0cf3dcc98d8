// Builds dist/matlink.js. Each command becomes a chunk of its own, loaded only when it runs.
// Libraries are bundled too: loading their hundreds of files costs a gateway about 15 MiB.
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { buildPages } from "./build-pages.js";
import { writeDeclarations } from "./declarations.js";
import { leanMqtt } from "./lean-mqtt.js";

rmSync("dist", { recursive: true, force: true });
const { metafile } = await build({
  entryPoints: { matlink: "cli/main.ts", index: "index.ts" },
  outdir: "dist",
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  plugins: [leanMqtt],
  // The first two find native code by their own path. Only a sink loads the broker.
  external: ["@serialport/bindings-cpp", "libsql", "aedes"],
  // CommonJS libraries load Node's own modules with require.
  banner: {
    js: 'import { createRequire as $createRequire } from "node:module"; const require = $createRequire(import.meta.url);',
  },
  // V8 keeps the source in memory. Names stay, so that stack traces can be read.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  legalComments: "none",
  metafile: true,
  platform: "node",
  format: "esm",
  target: "node20.19",
  logLevel: "warning",
});
chmodSync("dist/matlink.js", 0o755);
writeDeclarations("dist/types");
// `npm run package` chooses a gateway's chunks by it.
writeFileSync("dist/metafile.json", JSON.stringify(metafile));
const inputs = [...Object.keys(metafile.inputs), ...(await buildPages())];
writeFileSync("dist/THIRD-PARTY-LICENCES.txt", licencesOf(inputs));

/** @type {(inputs: string[]) => string} */
function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const sections = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    return [
      `==== ${name} ${version} (${license})`,
      ...files.map((file) => readFileSync(join(folder, file), "utf8")),
    ].join("\n\n");
  });
  return `${sections.join("\n\n")}\n`;
}
