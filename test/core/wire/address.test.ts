import { expect, test } from "vitest";
import { isLoopback } from "../../../core/wire/address.ts";

test("loopback is told from names that only look like it", () => {
  const own = ["localhost", "127.0.0.1", "127.255.20.109", "::1", "[::1]", "::ffff:127.0.0.1"];
  const others = ["", "0.0.0.0", "::", "::10", "127.0.0.1.example", "127.999.0.1", "localhost.example"];
  expect([...own, ...others].filter(isLoopback)).toEqual(own);
});
