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
  /** Why a value that the schema takes is probably not what was meant. */
  readonly doubt?: (text: string) => string | undefined;
}

export type OptionGroup = Readonly<Record<string, OptionSpec>>;

export function keysOf<Group extends OptionGroup>(group: Group): (keyof Group)[] {
  return Object.keys(group);
}

/** What `--help` and the checks need of a command. It stands in the command's `options.ts`, which every start loads. */
export interface CommandSpec<Key extends string = string> {
  readonly summary: string;
  readonly takesPath?: true;
  /** Where PATH is not any source of frames. */
  readonly pathHelp?: string;
  /** An argument that may be left out. It arrives as `path`. */
  readonly optionalArgument?: { readonly name: string; readonly help: string };
  readonly options: readonly Key[];
  readonly required?: readonly Key[];
  /** Where an option means something more particular here. */
  readonly help?: Partial<Record<Key, string>>;
  readonly example: string;
}
