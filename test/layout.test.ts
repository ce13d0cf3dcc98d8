/** The linter's own rules, tried on a made-up tree. The real tree passes them in `npm run lint`. */
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { scratchFolder } from "./support/scratch.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));

const BELOW_LIBRARY = ["core", "device", "formats", "mqtt", "web", "web/api", "edge", "cloud-sink"];
const MAY_IMPORT = {
  core: [],
  device: ["core"],
  formats: ["core"],
  mqtt: ["core"],
  web: ["core", "formats", "web/api"],
  "web/api": ["core", "formats", "web"],
  "web/pages": ["core", "web/api", "web/pages/mat"],
  "web/pages/mat": ["core", "web/api", "web/pages"],
  edge: ["core", "device", "mqtt"],
  "cloud-sink": ["core", "mqtt"],
  library: BELOW_LIBRARY,
  cli: [...BELOW_LIBRARY, "library"],
};

const IMPORTS = {
  value: (path) => `import { value } from "${path}";\nexport const used = value;\n`,
  type: (path) => `import type { Shape } from "${path}";\nexport type Used = Shape;\n`,
  lazy: (path) => `export const load = () => import("${path}");\n`,
  again: (path) => `export { value } from "${path}";\n`,
};
const EXPORTS = "export const own = 1;\nexport type Shape = string;\n";

/** The files that the rule refuses. */
function refusedBy(rule, files) {
  const folder = scratchFolder();
  for (const name of ["biome.json", ".gitignore"]) copyFileSync(join(ROOT, name), join(folder, name));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  const args = [join(ROOT, "node_modules/.bin/biome"), "lint", "--reporter=github", "--max-diagnostics=none"];
  const { stdout } = spawnSync(process.execPath, args, { cwd: folder, encoding: "utf8" });
  const refusals = stdout.matchAll(new RegExp(`^::error title=\\S+/${rule},file=([^,]+)`, "gm"));
  return [...refusals].map(([, file]) => file.replace(`${folder}/`, "")).sort();
}

test("each folder can import only what the table allows, in whatever way it imports", () => {
  const files = {};
  const forbidden = [];
  for (const [from, allowed] of Object.entries(MAY_IMPORT)) {
    for (const to of [...Object.keys(MAY_IMPORT), "test"].filter((other) => other !== from)) {
      const path = relative(from, `${to}/target.ts`).replace(/^(?!\.)/, "./");
      for (const [way, importing] of Object.entries(IMPORTS)) {
        const name = `${from}/${way}-${to.replaceAll("/", "-")}.ts`;
        files[name] = importing(path);
        if (!allowed.includes(to)) forbidden.push(name);
      }
    }
  }
  expect(refusedBy("noRestrictedImports", files)).toEqual(forbidden.sort());
});

test.each(Object.keys(IMPORTS))("a cycle is refused, even where one step is a %s import", (way) => {
  const files = {
    "core/a.ts": IMPORTS[way]("./b.ts") + EXPORTS,
    "core/b.ts": IMPORTS.type("./a.ts") + EXPORTS,
    "core/c.ts": IMPORTS.value("./a.ts"),
  };
  expect(refusedBy("noImportCycles", files)).toEqual(["core/a.ts", "core/b.ts"]);
});
