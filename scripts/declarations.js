// Writes the type declarations of index.ts, and of only the files that they lead to.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

const SPECIFIER = /(?<=\bfrom "|\bimport\(?\s?")[^"]+(?=")/g;

/** @type {(folder: string) => void} */
export function writeDeclarations(folder) {
  const emitted = mkdtempSync(join(tmpdir(), "matlink-types-"));
  try {
    // Unchecked, for speed: `npm run typecheck` does that.
    const flags = "--ignoreConfig --noCheck --declaration --emitDeclarationOnly --strict --rootDir .";
    const language = "--module nodenext --target es2023 --lib es2023 --types node";
    const args = [...`${flags} ${language}`.split(" "), "--outDir", emitted, "index.ts"];
    execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", ...args], { stdio: "inherit" });

    const files = new Set(["index.d.ts"]);
    for (const file of files) {
      const text = readFileSync(join(emitted, file), "utf8").replace(SPECIFIER, (specifier) => {
        if (!specifier.startsWith(".")) {
          throw new Error(`${file}: the public types lead to ${specifier}, which a user may not have.`);
        }
        files.add(join(dirname(file), specifier.replace(/\.ts$/, ".d.ts")));
        return specifier.replace(/\.ts$/, ".js");
      });
      mkdirSync(dirname(join(folder, file)), { recursive: true });
      writeFileSync(join(folder, file), text);
    }
  } finally {
    rmSync(emitted, { recursive: true, force: true });
  }
}
