/** The embedded broker's users: lines of `ROLE NAME PASSWORD [DEVICE…]`. */
import * as v from "valibot";
import { UsageError } from "../../core/errors.ts";
import { idSchema } from "../../core/recording/header.ts";
import { type Grant, ROLES, type Role } from "./roles.ts";

export interface BrokerUser extends Grant {
  readonly password: string;
}

/** Nothing slows a guesser down, so the password has to. */
const MIN_PASSWORD_CHARS = 12;

/** `where` names the file. No error repeats a word of it, as any word may be a misplaced password. */
export function parseUsers(text: string, where: string): BrokerUser[] {
  const users = new Map<string, BrokerUser>();
  for (const [index, line] of text.split("\n").entries()) {
    const words = line.replace(/(^|\s)#(\s.*)?$|^\s*#.*/, "").match(/\S+/g);
    if (!words) continue;
    const [role = "", name = "", password = "", ...devices] = words;
    const user = { role: role.toLowerCase() as Role, name, password, devices };
    const problem = users.has(name) ? "the name is on an earlier line too" : problemWith(user);
    if (problem) throw new UsageError(`${where}, line ${index + 1}: ${problem}`);
    users.set(name, user);
  }
  return [...users.values()];
}

function problemWith({ role, name, password, devices }: BrokerUser): string | undefined {
  if (password === "") return "must be ROLE NAME PASSWORD, with spaces between them";
  if (!Object.hasOwn(ROLES, role)) return `must start with a role: ${Object.keys(ROLES).join(", ")}`;
  if (![name, ...devices].every((id) => v.is(idSchema, id))) {
    return "the name and the devices must be letters, digits, dots, hyphens or underscores";
  }
  if (password.includes("\uFFFD")) return "not UTF-8. Save the file as UTF-8";
  if (password.length < MIN_PASSWORD_CHARS) {
    return `the password must have at least ${MIN_PASSWORD_CHARS} characters, and no space`;
  }
  return undefined;
}
