import type * as v from "valibot";

export interface OptionSpec {
  /** Shown in `--help`. An option with none is a switch. */
  readonly value?: string;
  readonly help: string;
  readonly default?: string;
  /** Takes keys and values, and so comes only from the configuration file. */
  readonly nested?: true;
  /** May hold a password, so errors do not repeat it. */
  readonly secret?: true;
  readonly schema: v.BaseSchema<unknown, unknown, v.BaseIssue<unknown>>;
}

export type OptionGroup = Readonly<Record<string, OptionSpec>>;

export function keysOf<Group extends OptionGroup>(group: Group): (keyof Group)[] {
  return Object.keys(group);
}
