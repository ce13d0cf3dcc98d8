import { mkdirSync, readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { VERSION } from "../../cli/version.ts";
import { packDeb } from "../../scripts/package/deb.js";
import { asNotepadSaves, COMMAND_LINE, flashCard, IMAGER_USER_DATA } from "../support/cards.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

const debOf = (architecture) => `matlink_${VERSION}_${architecture}.deb`;
const PROFILE = "framing: text\nrows: 2\ncols: 3\n";

async function laptop(card = {}) {
  const cwd = scratchFolder();
  flashCard(join(cwd, "boot"), card);
  for (const Architecture of ["arm64", "armhf"]) {
    const fields = { Package: "matlink", Version: VERSION, Architecture };
    const files = [{ path: "usr/bin/matlink", content: Architecture }];
    writeFileSync(
      join(cwd, debOf(Architecture)),
      await packDeb({ fields, files, scripts: [], time: new Date(0) }, 1),
    );
  }
  const read = (path) => readFileSync(join(cwd, path), "utf8");
  return {
    cwd,
    read,
    write: (path, content) => writeFileSync(join(cwd, path), content),
    provision: (line = "", env = {}) =>
      matlink(["provision", "boot", ...line.split(" ").filter(Boolean)], { cwd, env }),
    carried: () => readdirSync(join(cwd, "boot/matlink")).sort(),
    settings: () => parse(read("boot/matlink/matlink.yaml"), { schema: "failsafe" }),
    card: () =>
      Object.fromEntries(readdirSync(join(cwd, "boot")).map((name) => [name, read(`boot/${name}`)])),
  };
}

test("a card gets its package and settings, and keeps what Imager wrote", async () => {
  const { provision, read, carried, settings } = await laptop();
  const broker = "mqtt://bed1:hunter2@broker.local";
  const done = await provision(`--device 007 --broker ${broker} --profile m1616`, {
    MATLINK_SPOOL_MAX: "8GB",
  });
  expect(done).toMatchObject({ code: 0, stderr: "", stdout: expect.stringContaining("record as 007") });
  expect(done.stdout).not.toContain("hunter2");
  expect(carried()).toEqual(["install.sh", "matlink.yaml", debOf("arm64")]);
  expect(read(`boot/matlink/${debOf("arm64")}`)).toBe(read(debOf("arm64")));
  expect(settings()).toEqual({
    device: "007",
    broker,
    profile: "m1616",
    "spool-max": "8GB",
    source: "/dev/matlink",
    spool: "/var/lib/matlink/spool",
  });
  expect(read("boot/user-data").split("bootcmd:\n")).toEqual([
    IMAGER_USER_DATA,
    expect.stringContaining("install.sh"),
  ]);
  expect(read("boot/cmdline.txt")).toBe(`${COMMAND_LINE} cgroup_enable=memory`);
});

test("a second call replaces the first one's files, and no others", async () => {
  const { provision, write, read, carried, settings } = await laptop();
  write("mat.yaml", PROFILE);
  await provision("--device bed1 --profile mat.yaml");
  expect(carried()).toContain("profile.yaml");
  write("boot/matlink/notes", "mine");
  const edited = [read("boot/user-data"), read("boot/cmdline.txt")];
  expect((await provision("--package none")).stdout).toContain("the board's serial number");
  expect(carried()).toEqual(["install.sh", "matlink.yaml", "notes"]);
  expect(settings().device).toBeUndefined();
  expect([read("boot/user-data"), read("boot/cmdline.txt")]).toEqual(edited);
});

test("files saved by Notepad are read, and each mat's own files are carried", async () => {
  const { cwd, provision, write, read, settings } = await laptop({
    "user-data": asNotepadSaves(IMAGER_USER_DATA),
  });
  mkdirSync(join(cwd, "chair"));
  write("mat.yaml", PROFILE);
  write("chair/mat.yaml", PROFILE.replace("2", "4"));
  const mats =
    "mats:\n- {device: bed, source: /dev/a, baud: 300}\n- {device: chair, source: /dev/b, profile: chair/mat.yaml}\n";
  write("ward.yaml", asNotepadSaves(`# Ward 3\nPROFILE: mat.yaml\nspool: ~\nbroker:\n${mats}`));
  expect(await provision("--config ward.yaml --baud 9600")).toMatchObject({ code: 0, stderr: "" });
  expect(settings()).toEqual({
    PROFILE: "/etc/matlink/profile.yaml",
    spool: "/var/lib/matlink/spool",
    broker: "",
    baud: "9600",
    mats: [
      { device: "bed", source: "/dev/a" },
      { device: "chair", source: "/dev/b", profile: "/etc/matlink/profile-2.yaml" },
    ],
  });
  expect(read("boot/matlink/matlink.yaml")).toMatch(/^# Ward 3\n.*\nbroker:\n/s);
  expect(read("boot/matlink/profile-2.yaml")).toBe(read("chair/mat.yaml"));
  expect(read("boot/user-data").startsWith(IMAGER_USER_DATA)).toBe(true);
});

test("the memory controller goes ahead of what Imager's firstrun.sh cuts off", async () => {
  const tail = " systemd.run=/boot/firstrun.sh systemd.run_success_action=reboot\n";
  const { provision, read } = await laptop({ "cmdline.txt": COMMAND_LINE + tail });
  await provision();
  expect(read("boot/cmdline.txt")).toBe(`${COMMAND_LINE} cgroup_enable=memory${tail}`);
});

test("a 32-bit Bookworm card is told what it lacks", async () => {
  const { provision, carried } = await laptop({
    "kernel7.img": "",
    "meta-data": undefined,
    "user-data": undefined,
  });
  const { stdout, stderr } = await provision();
  expect(carried()).toContain(debOf("armhf"));
  expect(stdout).toContain("sudo sh /boot/firmware/matlink/install.sh");
  expect(stderr).toContain("uses the system's Node");
});

test("a listed mat's spool that the service's sandbox would close draws a warning", async () => {
  const { provision, write } = await laptop();
  const mats = "- {device: a, source: /dev/a, spool: /var/lib/matlink-2}\n- {device: b, source: /dev/b}\n";
  write("ward.yaml", `spool: /var/lib/matlink\nmats:\n${mats}`);
  const { code, stderr } = await provision("--config ward.yaml");
  expect(code).toBe(0);
  expect(stderr.match(/cannot write to \S+/g)).toEqual(["cannot write to /var/lib/matlink-2"]);
});

test.for([
  { line: "--device a/b --profile nope", says: "2 problems" },
  { line: "--here", says: "either BOOT_DIR or --here" },
  { line: "--spool spool", says: "--spool: spool is not a full path" },
  { line: "--source COM3", says: "COM3 is not a port's name on a Pi" },
  { line: "--source /dev/cu.usbserial-10", says: "usbserial-10 is not a port's name on a Pi" },
  { line: "--http 80", says: "port 80 needs root" },
  { line: "--package nowhere.deb", says: "nowhere.deb: no such file" },
  { line: "--package boot/config.txt", says: "is not a package" },
  { line: `--package ${debOf("armhf")}`, says: "is for armhf, and the card's system is arm64" },
  { cut: true, says: "is cut short" },
  { card: { "kernel8.img": undefined }, says: "--package: is required" },
  { card: { "cmdline.txt": undefined }, says: "is not a Pi's boot partition" },
  { card: { "user-data": "#!/bin/sh\n" }, says: "does not start with" },
])("$says leaves the card as it was", async ({ line, card: files, cut, says }) => {
  const { cwd, provision, card } = await laptop(files);
  if (cut) truncateSync(join(cwd, debOf("arm64")), readFileSync(join(cwd, debOf("arm64"))).length - 10);
  const before = card();
  expect(await provision(line)).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(says) });
  expect(card()).toEqual(before);
});
