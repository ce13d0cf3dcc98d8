import * as v from "valibot";
import { FormatError } from "./errors.ts";
import { previewText } from "./preview.ts";

export function integerSchema(min: number, max: number): v.GenericSchema<number> {
  const message = `must be a whole number from ${min} to ${max}`;
  return v.pipe(
    v.number(message),
    v.check((value) => Number.isInteger(value) && value >= min && value <= max, message),
  );
}

/** One line for a schema's complaint, led by the key at fault. */
export function describeIssue(issue: v.BaseIssue<unknown>, root?: string): string {
  const path = [root, v.getDotPath(issue)].filter(Boolean).join(".");
  let message = previewText(issue.message, 200);
  if (issue.path?.at(-1)?.origin === "key") {
    message = issue.expected === "never" ? "is not a known key" : "is missing";
  }
  return path ? `${previewText(path)}: ${message}` : message;
}

/** Checks outside data against a schema; `what` names the data in the error. */
export function validate<Output>(
  schema: v.GenericSchema<unknown, Output>,
  value: unknown,
  what: string,
): Output {
  const result = v.safeParse(schema, value, { abortEarly: true });
  if (result.success) return result.output;
  throw new FormatError(`${what}: ${describeIssue(result.issues[0])}`);
}

export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new FormatError(`${what} is not JSON: ${previewText(text)}`);
  }
}
