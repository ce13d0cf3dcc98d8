/** Compares the names that the product has with those in released.yaml. */
import { readFileSync } from "node:fs";
import { parse } from "yaml";

const RELEASED = parse(readFileSync(new URL("released.yaml", import.meta.url), "utf8"), {
  schema: "failsafe",
});

/** One group of the file, as lists of names by their place. */
export const released = (group) =>
  Object.fromEntries(Object.entries(RELEASED[group]).map(([place, names]) => [place, names.split(/\s+/)]));

const lacking = (wanted, held) =>
  Object.entries(wanted).flatMap(([place, names]) =>
    names.filter((name) => !held[place]?.includes(name)).map((name) => `${place}: ${name}`),
  );

/** Released names that `found` no longer has. Each breaks somebody's program. */
export const gone = (group, found) => lacking(released(group), found);

/** Names in `found` that nobody has yet chosen to keep for good. */
export const unlisted = (group, found) => lacking(found, released(group));

/** `{ a: [{ b: 1 }] }` has `a` and `a[].b`. A word that programs switch on is a name too, as in `state=lost`. */
export function namesIn(value, path = "") {
  if (Array.isArray(value)) return [...new Set(value.flatMap((item) => namesIn(item, `${path}[]`)))];
  if (typeof value === "string" && /\b(type|state|role|reason|check|outcome)$/.test(path))
    return [`${path}=${value}`];
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => {
    const name = path ? `${path}.${key}` : key;
    return [name, ...namesIn(inner, name)];
  });
}
