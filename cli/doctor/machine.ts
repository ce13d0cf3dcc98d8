/** What the checks ask of the system. On one with no /proc or /sys, each answer is empty. */

import { readdirSync, readFileSync, readlinkSync, statSync } from "node:fs";
import { join } from "node:path";
import { orNothing } from "../../core/errors.ts";
import { isKernelSynchronised } from "../../edge/clock/system-clock.ts";

export interface Program {
  readonly pid: number;
  readonly name: string;
  readonly args: readonly string[];
  /** The paths that it has open. Only root sees those of other users. */
  readonly files: readonly string[];
}

export class Machine {
  readonly root: string;
  /** As they were at the start, before root's privileges were given up. */
  readonly programs: readonly Program[];

  constructor(root = "/") {
    this.root = root;
    const pids = this.namesIn("proc").filter((name) => /^\d+$/.test(name) && Number(name) !== process.pid);
    this.programs = pids.map((pid) => ({
      pid: Number(pid),
      name: this.textOf(`proc/${pid}/comm`).trim(),
      args: this.textOf(`proc/${pid}/cmdline`).split("\0"),
      files: this.namesIn(`proc/${pid}/fd`).flatMap(
        (fd) => orNothing(() => readlinkSync(join(root, "proc", pid, "fd", fd))) ?? [],
      ),
    }));
  }

  textOf(path: string): string {
    return orNothing(() => readFileSync(join(this.root, path), "utf8")) ?? "";
  }

  /** The lines of a table such as /etc/passwd, split into their fields. */
  rowsOf(path: string, separator: string | RegExp): string[][] {
    const lines = this.textOf(path).split("\n");
    return lines.filter(Boolean).map((line) => line.split(separator));
  }

  nameIn(table: "etc/passwd" | "etc/group", id: number): string {
    return this.rowsOf(table, ":").find((row) => row[2] === String(id))?.[0] ?? String(id);
  }

  ownUser(): string {
    return process.getuid ? this.nameIn("etc/passwd", process.getuid()) : "this user";
  }

  namesIn(folder: string): string[] {
    return orNothing(() => readdirSync(join(this.root, folder)).sort()) ?? [];
  }

  changedAtMs(path: string): number | undefined {
    return orNothing(() => statSync(join(this.root, path)).mtimeMs);
  }

  isNtpSynchronised(): Promise<boolean | undefined> {
    return isKernelSynchronised(this.root);
  }
}
