/** Adds one command to cloud-init's user-data, and leaves every other character as it was. */
import { isDeepStrictEqual } from "node:util";
import { isMap, isScalar, isSeq, parseDocument } from "yaml";
import { UsageError } from "../../core/errors.ts";

const SCRIPT = "/boot/firmware/matlink/install.sh";

/**
 * A `bootcmd`, because `runcmd` comes after the network and Imager's apt packages, and runs only once,
 * so a power cut would leave a card half installed. systemd-run lets the boot go on meanwhile, and needs
 * no D-Bus. Its unit waits for sysinit.target, but that does not wait for the root filesystem to be grown.
 */
const COMMAND = [
  "systemd-run",
  "--no-block",
  "--collect",
  "--unit=matlink-first-boot",
  "--property=After=systemd-growfs-root.service",
  `--property=ConditionPathExists=${SCRIPT}`,
  "/bin/sh",
  SCRIPT,
];
const ITEM = `[${COMMAND.join(", ")}]`;

/** As cloud-init reads it: the last of two equal keys wins. */
const AS_CLOUD_INIT = { version: "1.1", uniqueKeys: false, logLevel: "error" } as const;

/** `text` has LF line ends, and is empty if there is no file. Adding twice is the same as adding once. */
export function withBootCommand(text: string, path: string): string {
  const source = text.trim() === "" ? "#cloud-config\n" : text.replace(/\n?$/, "\n");
  const refuse = (reason: string): never => {
    throw new UsageError(
      `${path}: ${reason} It needs this under "bootcmd:", and then this command again:\n- ${ITEM}`,
    );
  };
  if (source.split("\n").some((line) => /^[^#]*systemd-run/.test(line) && line.includes(SCRIPT)))
    return source;
  if (!/^\s*(## template: *jinja\n)?#cloud-config[ \t]*\n/i.test(source))
    refuse('does not start with "#cloud-config".');
  const before = parseDocument(source, AS_CLOUD_INIT);
  const [fault] = before.errors;
  if (fault) throw new UsageError(`${path}: ${fault.message.split("\n")[0]?.replace(/:$/, ".")}`);

  const merged = splice(source);
  const after = parseDocument(merged, AS_CLOUD_INIT);
  const old = before.toJS() ?? {};
  const commands = old.bootcmd ?? [];
  const expected = Array.isArray(commands) && { ...old, bootcmd: [COMMAND, ...commands] };
  const isRight = after.errors.length === 0 && isDeepStrictEqual(after.toJS(), expected);
  return isRight ? merged : refuse("is laid out in a way that cannot be added to safely.");
}

/** Ours goes first, so that an `exit` among the others cannot skip it. */
function splice(source: string): string {
  const { contents } = parseDocument(source, AS_CLOUD_INIT);
  const replace = (start: number, end: number, added: string): string =>
    source.slice(0, start) + added + source.slice(end);
  const indentAt = (offset: number): string => " ".repeat(offset - source.lastIndexOf("\n", offset - 1) - 1);
  const map = isMap(contents) ? contents : undefined;
  const node = map?.items.findLast(({ key }) => isScalar(key) && key.value === "bootcmd")?.value;
  if (node) {
    const [start, end] = node.range;
    if (!isSeq(node)) return replace(start, end, ` [${ITEM}] `);
    return node.flow
      ? replace(start + 1, start + 1, `${ITEM}, `)
      : replace(start, start, `- ${ITEM}\n${indentAt(start)}`);
  }
  if (map?.flow) return replace(map.range[0] + 1, map.range[0] + 1, `bootcmd: [${ITEM}], `);
  const indent = map ? indentAt(map.range[0]) : "";
  const end = /^\.\.\.\s*$/m.exec(source)?.index ?? source.length;
  return replace(end, end, `${indent}bootcmd:\n${indent}- ${ITEM}\n`);
}
