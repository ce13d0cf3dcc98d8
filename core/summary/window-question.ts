/** A window as someone asks for it, in a URL's query or in JSON. */
import * as v from "valibot";
import { UsageError } from "../errors.ts";
import { parseTime, TIME_HINT } from "../recording/time.ts";
import { describeIssue, integerSchema } from "../validate.ts";

export interface Question {
  readonly fromUs?: number | undefined;
  readonly toUs?: number | undefined;
  readonly maps?: boolean | undefined;
  /** Of a timeline. */
  readonly steps?: number | undefined;
  readonly allowStale?: boolean | undefined;
}

export const DEFAULT_STEPS = 600;
const MAX_STEPS = 4000;
const MAX_LAST_S = 100 * 366 * 86_400;

/** A form's empty field means the same as none. */
const given = <Output>(
  schema: v.GenericSchema<unknown, Output>,
): v.GenericSchema<unknown, Output | undefined> =>
  v.pipe(
    v.unknown(),
    v.transform((value) => (value === "" || value === null ? undefined : value)),
    v.optional(schema),
  );

const time = v.pipe(v.string(TIME_HINT), v.transform(parseTime), v.number(TIME_HINT));

const flag = v.pipe(
  v.picklist([1, "1", "true", 0, "0", "false"], "must be true or false"),
  v.transform((value) => value === "true" || Number(value) === 1),
);

function whole(max: number): v.GenericSchema<unknown, number> {
  const message = `must be a whole number from 1 to ${max}`;
  return v.pipe(v.union([v.number(), v.string()], message), v.transform(Number), integerSchema(1, max));
}

const toggle = given(v.union([v.boolean(), flag], "must be true or false"));

const questionSchema = v.partial(
  v.object(
    {
      from: given(time),
      to: given(time),
      lastS: given(whole(MAX_LAST_S)),
      maps: toggle,
      steps: given(whole(MAX_STEPS)),
      stale: toggle,
    },
    'must be an object such as {"lastS":3600}',
  ),
);

/** Other keys are left to the caller. Throws UsageError. */
export function parseQuestion(input: unknown, nowUs: number): Question {
  const parsed = v.safeParse(questionSchema, input, { abortEarly: true });
  if (!parsed.success) throw new UsageError(describeIssue(parsed.issues[0]));
  const { from, to, lastS, maps, steps, stale } = parsed.output;
  if (lastS !== undefined && from !== undefined) throw new UsageError("lastS: give this or from, not both");
  // In whole seconds, so that callers in the same second share an answer.
  const toUs = lastS === undefined ? to : (to ?? Math.ceil(nowUs / 1e6) * 1e6);
  const fromUs = lastS === undefined ? from : (toUs ?? 0) - lastS * 1e6;
  if ((fromUs ?? -Infinity) >= (toUs ?? Infinity)) throw new UsageError("to: must be later than from");
  return { fromUs, toUs, maps, steps, allowStale: stale };
}
