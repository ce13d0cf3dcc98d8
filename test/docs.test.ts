import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { COMMANDS } from "../cli/command-table.ts";
import { flagOf, OPTIONS } from "../cli/options/option-table.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const MANUAL = readdirSync(join(ROOT, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);
const PAGES = ["README.md", "CONTRIBUTING.md", ...MANUAL];

const textOf = (page) => readFileSync(join(ROOT, page), "utf8");
const proseOf = (page) => textOf(page).replace(/```.*?```/gs, "");
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test("the README leads to every page", () => {
  expect(MANUAL.filter((page) => !textOf("README.md").includes(`(${page})`))).toEqual([]);
});

test.each(PAGES)("the links of %s lead somewhere", (page) => {
  const broken = [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].filter(
    ([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("every call in the docs and the help gives flags that its command has", () => {
  const texts = [...PAGES.map(textOf), ...Object.values(COMMANDS).map(({ example }) => example)];
  const call = new RegExp(`\\bmatlink (${Object.keys(COMMANDS).join("|")})\\b([^\`|#&\\n]*)`, "g");
  const calls = [...texts.join("\n").replaceAll("\\\n", "").matchAll(call)];
  const unknown = calls.flatMap(([, name, rest]) => {
    const keys = [
      ...COMMANDS[name].options.filter((key) => !OPTIONS[key].nested),
      "config",
      "logLevel",
      "logFormat",
      "help",
    ];
    return (rest.match(/(?<= )--[a-z-]+/g) ?? [])
      .filter((flag) => !keys.map(flagOf).includes(flag))
      .map((flag) => `${name} ${flag}`);
  });
  expect(calls.length).toBeGreaterThan(Object.keys(COMMANDS).length);
  expect(unknown).toEqual([]);
});

test.each(PAGES)("the source files that %s names exist", (page) => {
  const folders = "core|device|formats|mqtt|web|edge|cloud-sink|library|cli|scripts|test";
  const named = proseOf(page).match(new RegExp(`(?<=\`)(${folders})/[a-z\\d./-]*(?=\`)`, "g")) ?? [];
  const isExample = (path) => path.startsWith("formats/strip/");
  expect(named.filter((path) => !isExample(path) && !existsSync(join(ROOT, path)))).toEqual([]);
});
