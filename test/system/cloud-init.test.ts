import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { withBootCommand } from "../../cli/provision/user-data.ts";
import { asNotepadSaves, flashCard, IMAGER_USER_DATA, USER_DATA_FORMS } from "../support/cards.ts";
import { matlink, run } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { PYTHON } from "./rig.ts";

const CACHE = "node_modules/.cache/matlink/cloud-init";
const SCHEMA = `${CACHE}/usr/lib/python3/dist-packages/cloudinit/config/schemas/schema-cloud-config-v1.json`;

/** With the parser and the validator that cloud-init uses. Prints each file's complaints. */
const VALIDATE = `
import json, sys, jsonschema, yaml
validator = jsonschema.Draft4Validator(json.load(open(sys.argv[1])))
def complaints(path):
    data = open(path, "rb").read()
    if not data.startswith(b"#cloud-config\\n"): return ["no header"]
    return [error.message for error in validator.iter_errors(yaml.safe_load(data))]
print(json.dumps([complaints(path) for path in sys.argv[2:]]))`;

/** Only unpacked. Installed, cloud-init would take over this machine's next boot. */
function unpackCloudInit() {
  if (existsSync(SCHEMA)) return;
  const cwd = scratchFolder();
  const apt = (...args) => execFileSync("apt-get", args, { cwd, stdio: "pipe" });
  try {
    apt("download", "cloud-init");
  } catch {
    // The machine's package lists are old, or were removed to make its image smaller.
    const lists = scratchFolder();
    const ownLists = ["-o", `Dir::State::Lists=${lists}`, "-o", `Dir::Cache=${lists}`];
    apt(...ownLists, "update");
    apt(...ownLists, "download", "cloud-init");
  }
  mkdirSync(CACHE, { recursive: true });
  execFileSync("dpkg-deb", ["--extract", join(cwd, readdirSync(cwd)[0]), CACHE]);
}

test("the user-data that provision writes passes cloud-init's schema", async () => {
  unpackCloudInit();
  const cwd = scratchFolder();
  flashCard(join(cwd, "boot"), { "user-data": asNotepadSaves(IMAGER_USER_DATA) });
  expect((await matlink(["provision", "boot", "--package", "none"], { cwd })).code).toBe(0);
  const right = [
    readFileSync(join(cwd, "boot/user-data")),
    ...Object.values(USER_DATA_FORMS).map((text) => withBootCommand(text, "user-data")),
  ];
  const wrong = withBootCommand("", "user-data").replace("--collect", "5");
  const paths = [...right, wrong].map((content, index) => {
    writeFileSync(join(cwd, `${index}`), content);
    return join(cwd, `${index}`);
  });
  const { stdout, stderr } = await run(PYTHON, ["-c", VALIDATE, SCHEMA, ...paths]);
  expect(stderr).toBe("");
  expect(JSON.parse(stdout)).toEqual([...right.map(() => []), [expect.stringContaining("systemd-run")]]);
});
