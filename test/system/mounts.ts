/** Real filesystems, mounted in a test's folder until the test ends. */
import { execFileSync, spawnSync } from "node:child_process";
import { appendFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { needs } from "../support/needs.ts";

export const needsRoot = (context) => needs(context, process.getuid() === 0, "root, to mount a filesystem");

export function mount({ cwd }, name, ...args) {
  mkdirSync(join(cwd, name), { recursive: true });
  execFileSync("mount", [...args, name], { cwd });
  onTestFinished(() => void spawnSync("umount", ["--lazy", name], { cwd }));
}

/** An empty ext4 filesystem, whose image is `NAME.img`. */
export function mountNewImage({ cwd }, name) {
  execFileSync("/sbin/mkfs.ext4", ["-q", `${name}.img`, "32M"], { cwd, stdio: "ignore" });
  // A long journal interval, so that only the process's own syncs reach the image.
  mount({ cwd }, name, "-o", "loop,commit=600", `${name}.img`);
}

/** Makes this file take all that is left of its disk. */
export function fillToTheLastByte(path) {
  for (const bytes of [2 ** 20, 1024]) {
    try {
      for (;;) appendFileSync(path, Buffer.alloc(bytes));
    } catch (error) {
      if (error.code !== "ENOSPC") throw error;
    }
  }
}
