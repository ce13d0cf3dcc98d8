import { expect, test } from "vitest";
import { parse } from "yaml";
import { withBootCommand } from "../../cli/provision/user-data.ts";
import { USER_DATA_FORMS } from "../support/cards.ts";

const read = (text) => parse(text, { version: "1.1", uniqueKeys: false }) ?? {};

test.each([...Object.entries(USER_DATA_FORMS), ["no file", ""]])(
  "user-data with %s gains one command",
  (_, text) => {
    const merged = withBootCommand(text, "user-data");
    const before = read(text);
    const ours = expect.arrayContaining(["systemd-run", "/boot/firmware/matlink/install.sh"]);
    expect(read(merged)).toEqual({ ...before, bootcmd: [ours, ...(before.bootcmd ?? [])] });
    expect(merged).toMatch(/^#cloud-config\n/);
    for (const comment of text.match(/#.*/g) ?? []) expect(merged).toContain(comment);
    expect(withBootCommand(merged, "user-data")).toBe(merged);
  },
);

test("a command that was commented out is added again", () => {
  const disabled = withBootCommand("", "user-data").replace(/\n(?=.)/g, "\n# ");
  expect(read(withBootCommand(disabled, "user-data")).bootcmd).toHaveLength(1);
});

test.each([
  ["#!/bin/sh\necho a\n", 'does not start with "#cloud-config"'],
  ["#cloud-config\nusers:\n\t- a\n", "line 3"],
  ["#cloud-config\nbootcmd: echo a\n", "cannot be added to safely"],
  ["#cloud-config\nruncmd: &both [echo a]\nbootcmd: *both\n", "cannot be added to safely"],
  ["#cloud-config\n- a\n", "cannot be added to safely"],
])("%j is refused", (text, message) => {
  expect(() => withBootCommand(text, "user-data")).toThrow(message);
});
