/** Boot partitions as Raspberry Pi OS and Raspberry Pi Imager 2 leave them. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export const COMMAND_LINE = "console=tty1 root=PARTUUID=0a1b2c3d-02 rootfstype=ext4 rootwait resize";

/** A stock image has only comments. */
const STOCK_USER_DATA =
  "#cloud-config\n\n# Examples follow.\n#hostname: raspberrypi\n\n#runcmd:\n#- [ ls, / ]\n";

export const IMAGER_USER_DATA = `#cloud-config
hostname: ward3
manage_etc_hosts: true
packages:
- avahi-daemon
apt:
  conf: |
    Acquire {
      Check-Date "false";
    };
timezone: Europe/Oslo
keyboard:
  model: pc105
  layout: "no"
enable_ssh: true
users:
- name: nurse
  groups: users,adm,dialout,sudo
  shell: /bin/bash
  lock_passwd: false
  passwd: $y$jB5$notarealsalt$notarealhash
ssh_pwauth: true
rpi:
  interfaces:
    serial: true
runcmd:
  - [ rfkill, unblock, wifi ]
`;

/** A file set to undefined is left out. */
export function flashCard(path, changes = {}) {
  const files = {
    "cmdline.txt": COMMAND_LINE,
    "config.txt": "arm_64bit=1\n",
    "kernel8.img": "",
    "meta-data": "instance-id: rpi-imager-1767607200000\n",
    "network-config": "network:\n  version: 2\n",
    "user-data": IMAGER_USER_DATA,
    ...changes,
  };
  mkdirSync(path, { recursive: true });
  for (const [name, content] of Object.entries(files))
    if (content !== undefined) writeFileSync(join(path, name), content);
  return path;
}

export const asNotepadSaves = (text) => `\uFEFF${text.replaceAll("\n", "\r\n")}`;

/** What people and tools leave in user-data, which must all survive the merge. */
export const USER_DATA_FORMS = {
  stock: STOCK_USER_DATA,
  Imager: IMAGER_USER_DATA,
  "no last newline": "#cloud-config\nhostname: a",
  "a bootcmd list": "#cloud-config\nbootcmd:\n- echo a # why\n- [sync]\nhostname: a\n",
  "an indented bootcmd list": "#cloud-config\nbootcmd:\n    # why\n    - echo a\n",
  "a bootcmd list on one line": "#cloud-config\nbootcmd: [echo a]\n",
  "an empty bootcmd list": "#cloud-config\nbootcmd: []\n",
  "a bootcmd with no value": "#cloud-config\nbootcmd: # later\nhostname: a\n",
  "two bootcmd keys": "#cloud-config\nbootcmd:\n- echo a\nbootcmd:\n- echo b\n",
  "YAML 1.1 values":
    "#cloud-config\nssh_pwauth: no\nwrite_files:\n- path: /a\n  permissions: '0600'\n  content: |\n    a\n",
  "indented keys": "#cloud-config\n  hostname: a\n",
  "document markers": "#cloud-config\n---\nhostname: a\n...\n",
  JSON: '#cloud-config\n{"hostname": "a"}\n',
};
