/** The installed systemd service, so that the checks see what it sees and not what root does. */
import { join } from "node:path";
import type { Machine } from "./machine.ts";

export interface Service {
  readonly configPath: string;
  readonly workingFolder: string;
  readonly user: string;
  /** Beside the user's own. */
  readonly groups: readonly string[];
  readonly environment: Readonly<Record<string, string>>;
  /** systemd makes these, for the user, at each start. */
  readonly stateFolders: readonly string[];
  /** All that its sandbox lets it write to. Undefined if it has no such limit. */
  readonly writableFolders: readonly string[] | undefined;
}

const UNIT_FOLDERS = ["etc/systemd/system", "lib/systemd/system", "usr/lib/systemd/system"];
const DROP_INS = "etc/systemd/system/matlink.service.d";

/** The unit, with whatever `systemctl edit` has added. Undefined if there is none. */
export function findService(machine: Machine): Service | undefined {
  const unit = UNIT_FOLDERS.map((folder) => machine.textOf(`${folder}/matlink.service`)).find(Boolean);
  if (!unit) return undefined;
  const dropIns = machine.namesIn(DROP_INS).filter((name) => name.endsWith(".conf"));
  const text = [unit, ...dropIns.map((name) => machine.textOf(`${DROP_INS}/${name}`))].join("\n");
  const wordsOf = (key: string): string[] => wordsOfSetting(text, key);
  const command = wordsOf("ExecStart").flatMap((word) => word.split(/(?<=^--config)=/));
  const configPath = command.includes("--config") ? command[command.indexOf("--config") + 1] : undefined;
  if (configPath === undefined) return undefined;
  const stateFolders = wordsOf("StateDirectory").map((name) => join(machine.root, "var/lib", name));
  const opened = wordsOf("ReadWritePaths").map((path) => join(machine.root, path.replace(/^[-+]+/, "")));
  return {
    configPath: join(machine.root, configPath),
    workingFolder: join(machine.root, wordsOf("WorkingDirectory").at(-1) ?? "/"),
    user: wordsOf("User").at(-1) ?? "root",
    groups: wordsOf("SupplementaryGroups"),
    environment: Object.fromEntries(wordsOf("Environment").map((pair) => pair.split(/=(.*)/s, 2))),
    stateFolders,
    writableFolders: wordsOf("ProtectSystem").at(-1) === "strict" ? [...stateFolders, ...opened] : undefined,
  };
}

/** For good: every file and port is then opened with the service's own rights. Needs root. */
export function becomeUserOf({ user, groups }: Service, machine: Machine): void {
  const [, , uid, gid] = machine.rowsOf("etc/passwd", ":").find(([name]) => name === user) ?? [];
  if (uid === undefined) throw new Error(`The service's user, ${user}, does not exist.`);
  const gids = machine
    .rowsOf("etc/group", ":")
    .filter(([name = "", , , members = ""]) => groups.includes(name) || members.split(",").includes(user))
    .map(([, , id]) => Number(id));
  process.setgroups?.(gids);
  process.setgid?.(Number(gid));
  process.setuid?.(Number(uid));
}

/** As in systemd, each line adds to the list, and an empty one clears it. */
function wordsOfSetting(text: string, key: string): string[] {
  let words: string[] = [];
  for (const [, value = ""] of text
    .replaceAll("\\\n", " ")
    .matchAll(new RegExp(`^[ \\t]*${key}[ \\t]*=(.*)`, "gm"))) {
    const added = value.match(/(?:"[^"]*"|\S)+/g)?.map((word) => word.replaceAll('"', ""));
    words = added ? [...words, ...added] : [];
  }
  return words;
}
