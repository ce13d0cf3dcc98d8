// Compiles the packed codec's AssemblyScript into a TypeScript module, which then needs no loader in
// Node, a bundler or a browser. With --check it writes nothing, and fails if that module is out of date.
import { readFileSync, writeFileSync } from "node:fs";
import { main as compile } from "assemblyscript/asc";

const SOURCE = "core/codec/packed/assembly/kernel.ts";
const TARGET = "core/codec/packed/kernel.generated.ts";

let base64 = "";
const flags = ["-O3", "--converge", "--enable", "simd", "--runtime", "stub", "--noAssert"];
// 8 MiB, most of it never touched. Growing detaches a buffer, and V8 then checks every typed array for that.
flags.push("--initialMemory", "128");
const { error } = await compile([SOURCE, "--outFile", "kernel.wasm", ...flags], {
  stderr: process.stderr,
  writeFile(name, contents) {
    if (name.endsWith(".wasm")) base64 = Buffer.from(contents).toString("base64");
  },
});
if (error) throw error;

const text = `// Written by \`npm run build:kernel\` from assembly/. A test compiles it again and compares.
export const KERNEL_BASE64: string =
  "${base64}";
`;
if (!process.argv.includes("--check")) writeFileSync(TARGET, text);
else if (readFileSync(TARGET, "utf8").replaceAll("\r\n", "\n") !== text) {
  console.error(`${TARGET} is not what its source compiles to. Run \`npm run build:kernel\`.`);
  process.exitCode = 1;
}
