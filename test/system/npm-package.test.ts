import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { flashCard } from "../support/cards.ts";
import { run, start } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

const PAGE_ADDRESS = /http:\/\/127\.0\.0\.1:\d+\S*/;

/** The working tree as a repository of its own. Packing builds dist/ anew, which other tests are running from. */
function copyCheckout() {
  const checkout = scratchFolder();
  const listed = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    encoding: "utf8",
  });
  for (const path of listed.split("\0").filter(existsSync)) cpSync(path, join(checkout, path));
  const git = (line) => execFileSync("git", line.split(" "), { cwd: checkout, stdio: "pipe" });
  git("init");
  git("add --all");
  git("-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false commit -m test");
  return checkout;
}

async function npm(args, cwd) {
  // For a git URL, npm starts another npm, which only variables reach.
  const env = { npm_config_prefer_offline: "true", npm_config_audit: "false", npm_config_fund: "false" };
  const { code, stderr } = await run("npm", args, { cwd, env });
  if (code !== 0) throw new Error(`npm ${args.join(" ")} exited with ${code}:\n${stderr}`);
}

const ROUTES = {
  async "npm pack"(checkout) {
    symlinkSync(resolve("node_modules"), join(checkout, "node_modules"));
    await npm(["pack"], checkout);
    return join(
      checkout,
      readdirSync(checkout).find((name) => name.endsWith(".tgz")),
    );
  },
  "a git URL": (checkout) => `git+${pathToFileURL(checkout)}`,
};

test.for(Object.keys(ROUTES))(
  "installed from %s, it provisions a card and runs the demo with its page",
  async (route) => {
    const source = await ROUTES[route](copyCheckout());
    const cwd = join(scratchFolder(), "elsewhere");
    mkdirSync(cwd);
    writeFileSync(join(cwd, "package.json"), "{}");
    await npm(["install", source], cwd);
    const bin = join(cwd, "node_modules/.bin/matlink");

    expect(existsSync(join(cwd, "node_modules/matlink/deploy/systemd/matlink-sink.service"))).toBe(true);
    flashCard(join(cwd, "boot"));
    expect(await run(bin, ["provision", "boot", "--package", "none"], { cwd })).toMatchObject({ code: 0 });

    const demo = start(bin, ["demo", "--http", "127.0.0.1:0"], { cwd });
    await demo.says(/stored [1-9]/);
    expect(demo.stdout).toMatch(PAGE_ADDRESS);
    const address = PAGE_ADDRESS.exec(demo.stdout)[0];
    const page = await (await fetch(address)).text();
    expect(page).toContain("<title>matlink");
    const assets = [...page.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, path]) => path);
    expect(assets).toContainEqual(expect.stringMatching(/\.js$/));
    for (const path of assets) {
      const served = await (await fetch(new URL(path, address))).text();
      expect(served).toBe(readFileSync(join(cwd, "node_modules/matlink/dist/web", path), "utf8"));
    }
    expect(await demo.stop()).toBe(0);
    expect(demo.stdout).toMatch(/[1-9][\d,]* frames stored. No frame was lost/);
  },
);
