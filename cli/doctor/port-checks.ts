/** The port, and the programs that may take it. Nothing here opens it: even an open that is refused changes a port's settings. */

import { accessSync, constants, type Stats, statSync } from "node:fs";
import { basename } from "node:path";
import { codeOf, orNothing } from "../../core/errors.ts";
import { LinuxPorts } from "../../device/serial/linux-ports.ts";
import type { Machine, Program } from "./machine.ts";
import { fail, pass, skip, type Verdict } from "./verdict.ts";

export interface SeenPort {
  readonly path: string;
  /** Undefined if the path leads nowhere. */
  readonly node: string | undefined;
  readonly holders: readonly Program[];
}

export function lookAtPort(path: string, machine: Machine): SeenPort {
  const node = new LinuxPorts(machine.root).resolve(path);
  if (node === undefined) return { path, node, holders: [] };
  const lockers = lockersOf(node, machine);
  // Whoever made a pty, such as `matlink simulate`, keeps both its ends open and is the mat.
  const isMat = ({ files }: Program): boolean =>
    /\/pts\//.test(node) && files.some((file) => /\/ptmx$/.test(file));
  const holders = machine.programs.filter(
    (program) => lockers.includes(program.pid) || (program.files.includes(node) && !isMat(program)),
  );
  return { path, node, holders };
}

export function isGateway({ args }: Program): boolean {
  return args.includes("gateway") && args.some((arg) => /^matlink(\.js)?$/.test(basename(arg)));
}

/** `gatewayRuns` if this mat's own gateway does, which then may hold the port. */
export function checkPort(
  { path, node, holders }: SeenPort,
  gatewayRuns: boolean,
  machine: Machine,
): Verdict {
  // Windows has no file for a port, so only opening it tells.
  if (process.platform === "win32") return skip("It is tried with the frames.");
  const stats = node === undefined ? undefined : orNothing(() => statSync(node));
  if (node === undefined || !stats) {
    const others = new LinuxPorts(machine.root).list().map((port) => port.byId ?? port.path);
    const fix =
      others.length > 0
        ? `Plug the mat in, or set --source to one of ${others.join(", ")}.`
        : "Plug the mat in, with a cable that carries data and not only power.";
    return fail(`${path}: no such port.`, fix);
  }
  if (!stats.isCharacterDevice())
    return fail(`${path} is not a serial port.`, "`matlink probe` lists the ports.");
  try {
    accessSync(node, constants.R_OK | constants.W_OK);
  } catch (error) {
    const user = machine.ownUser();
    return fail(
      `${user} may not read and write ${path} (${codeOf(error)}).`,
      accessFix(stats, user, machine),
    );
  }
  const ownPid = gatewayRuns ? holders.find(isGateway)?.pid : undefined;
  const other = holders.find(({ pid }) => pid !== ownPid);
  if (!other)
    return pass(`${path} ${ownPid ? "is open in the gateway" : "is there, and may be read and written"}.`);
  if (!isGateway(other))
    return fail(`${other.name} (process ${other.pid}) has ${path} open.`, "Close that program.");
  return fail(
    `A gateway (process ${other.pid}) has ${path} open, and is not recording into this spool.`,
    "If it is still listening for the profile, give it --profile. Otherwise stop it, or run this with its options.",
  );
}

export function checkModemManager({ node }: SeenPort, machine: Machine): Verdict {
  if (!machine.programs.some(({ name }) => name === "ModemManager")) return pass("It is not running.");
  if (node === undefined) return skip("It is running, and there is no port to ask about.");
  const adapter = new LinuxPorts(machine.root).list().find(({ path }) => path === node)?.usb;
  if (!adapter) return pass("It is running, but this is no USB port.");
  const number = machine.textOf(`sys/class/tty/${basename(node)}/dev`).trim();
  if (/^E:ID_MM_(DEVICE|PORT)_IGNORE=1$/m.test(machine.textOf(`run/udev/data/c${number}`)))
    return pass("It is running, and a udev rule keeps it off this port.");
  const [vendor, model] = adapter.id.split(":");
  const rule = `ATTRS{idVendor}=="${vendor}", ATTRS{idProduct}=="${model}", ENV{ID_MM_DEVICE_IGNORE}="1"`;
  return fail(
    "It is running, and may send AT commands to the mat each time that it is plugged in.",
    `Put this line in /etc/udev/rules.d/71-mat.rules, then plug the mat in again: ${rule}`,
  );
}

export function checkBrltty({ node, holders }: SeenPort, machine: Machine): Verdict {
  const isBrltty = ({ name }: Program): boolean => name === "brltty";
  if (!machine.programs.some(isBrltty)) return pass("It is not running.");
  if (node !== undefined && !holders.some(isBrltty))
    return pass("It is running, and has left this port alone.");
  // Someone may depend on it for a braille display, so the advice is never to remove it.
  return fail(
    "It is running, and takes some USB serial adapters, such as the CH340, for braille displays.",
    "Copy its rules from /usr/lib/udev/rules.d to /etc/udev/rules.d, take out the line for the adapter (a CH340 is 1a86/7523), and reboot.",
  );
}

export function checkConsole({ node }: SeenPort, machine: Machine): Verdict {
  if (node === undefined) return skip("There is no port to ask about.");
  const name = basename(node);
  if (machine.rowsOf("proc/consoles", " ").some(([each]) => each === name)) {
    return fail(
      `The kernel's console is on ${name}, and writes to the mat.`,
      "In `sudo raspi-config`, under Interface Options, Serial Port, turn the login shell off and the port on. Then reboot.",
    );
  }
  // systemd gives agetty the port as its standard input, and older units name it.
  const hasLogin = machine.programs.some(
    (program) =>
      program.name.endsWith("getty") && (program.args.includes(name) || program.files.includes(node)),
  );
  return hasLogin
    ? fail(
        `A login prompt is on ${name}, and takes the mat's bytes.`,
        `sudo systemctl mask --now serial-getty@${name}`,
      )
    : pass(`There is none on ${node}.`);
}

/** A gateway locks its port, and any user may read who holds a lock. */
function lockersOf(node: string, machine: Machine): number[] {
  const stats = orNothing(() => statSync(node));
  if (!stats) return [];
  const hex = (part: number): string => part.toString(16).padStart(2, "0");
  const file = `${hex((stats.dev >>> 8) & 0xfff)}:${hex((stats.dev & 0xff) | ((stats.dev >>> 12) & 0xfff00))}:${stats.ino}`;
  return machine.rowsOf("proc/locks", /\s+/).flatMap((row) => (row[5] === file ? Number(row[4]) : []));
}

function accessFix({ gid, mode }: Stats, user: string, machine: Machine): string {
  return gid !== 0 && (mode & 0o060) === 0o060
    ? `sudo usermod -aG ${machine.nameIn("etc/group", gid)} ${user}, then log in again or restart the service.`
    : 'Give the port GROUP="dialout", MODE="0660" in a udev rule, and put this user in dialout.';
}
