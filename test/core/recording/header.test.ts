import { expect, test } from "vitest";
import { parseHeader } from "../../../core/recording/header.ts";
import { testHeader } from "../../support/frames.ts";

test("keys that this version does not know are kept, in their order", () => {
  const { text } = testHeader({ ward: { name: "Süd", beds: [1, 2] } });
  expect(JSON.stringify(parseHeader(text).fields)).toBe(text);
  expect(parseHeader(text).fields.ward).toEqual({ name: "Süd", beds: [1, 2] });
});

test.each([
  [{ format: "matlink/2" }, "format matlink/2 needs a newer matlink"],
  [{ device: "../etc" }, "device: must be 1 to 64 letters"],
  [{ rows: 0 }, "rows: must be a whole number"],
  [{ rows: 1000, cols: 1000 }, "more than 65536 cells"],
  [{ recording: undefined }, "recording: is missing"],
  [{ deep: JSON.parse("[".repeat(40) + "]".repeat(40)) }, "nested more than 32 deep"],
  [{ long: "x".repeat(2 ** 20) }, "over 1048576 bytes"],
])("a bad header is refused by name (%#)", (fields, message) => {
  expect(() => testHeader(fields)).toThrow(message);
});
