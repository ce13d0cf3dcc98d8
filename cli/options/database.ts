import type { OptionGroup } from "./option-spec.ts";
import { path } from "./quantities.ts";

/** How to sign in to PostgreSQL, whether its URL is `--database` or PATH. */
export const DATABASE_OPTIONS = {
  databasePasswordFile: {
    value: "FILE",
    help: "file that holds the PostgreSQL password",
    secret: true,
    schema: path,
  },
  databaseCa: {
    value: "FILE",
    help: "for PostgreSQL, trust this authority instead of the public ones",
    schema: path,
  },
} as const satisfies OptionGroup;
