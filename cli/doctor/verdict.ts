/** What one check found. It is skipped where it does not apply, or where an earlier failure prevents it. */
export type Verdict =
  | { readonly outcome: "pass" | "skip"; readonly found: string }
  | { readonly outcome: "fail"; readonly found: string; readonly fix: string };

export const pass = (found: string): Verdict => ({ outcome: "pass", found });
export const skip = (found: string): Verdict => ({ outcome: "skip", found });
export const fail = (found: string, fix: string): Verdict => ({ outcome: "fail", found, fix });

/** From one of the gateway's own messages, which give what happened first and then, mostly, what to do. */
export function failWith(message: string, otherwise: string): Verdict {
  const [found = "", ...advice] = message.split(/(?<=\.) (?=[A-Z`])/);
  return fail(found, advice.join(" ") || otherwise);
}
