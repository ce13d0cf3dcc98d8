import { expect, test } from "vitest";
import { plainMessageOf } from "../../core/errors.ts";

const systemError = (code, more) => Object.assign(new Error(`${code}: in Node's words`), { code, ...more });

test.each([
  [systemError("EACCES", { path: "/srv/data" }), "/srv/data: permission denied."],
  [systemError("EACCES", { port: 80 }), "EACCES: in Node's words"],
  [systemError("ELOOP", { path: "/srv/data" }), "ELOOP: in Node's words"],
])("%o reads as %j", (error, message) => {
  expect(plainMessageOf(error)).toBe(message);
});
