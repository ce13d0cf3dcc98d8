import { run, start } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

/** SIOCSIFFLAGS with IFF_UP, since a new machine may not have `ip`. */
const RAISE_LOOPBACK = `import fcntl, socket, struct; fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))`;

/** /run and /sys start empty, so nothing inside can reach this machine's systemd or udev. */
const SET_UP = `
  /usr/bin/python3 -c '${RAISE_LOOPBACK}'
  mount -t tmpfs tmpfs "$1"
  cd "$1"
  mkdir upper work root
  mount -t overlay overlay -o lowerdir=/,upperdir=upper,workdir=work root
  for folder in dev run sys; do mount -t tmpfs -o mode=755 tmpfs root/$folder; done
  for node in null zero urandom; do touch root/dev/$node; mount --bind /dev/$node root/dev/$node; done
  sed -i 's/^hosts:.*/hosts: files/' root/etc/nsswitch.conf
  mkdir root/dev/pts
  mount --bind /dev/pts root/dev/pts
  mount -t proc -o ro proc root/proc
  exec chroot root sh -c 'echo ready; exec cat'`;

/** A copy-on-write view of this machine, with no network but its own loopback. It ends with the test. */
export async function throwawayRoot() {
  const holder = start("unshare", ["--mount", "--net", "sh", "-ec", SET_UP, "sh", scratchFolder()]);
  await holder.says(/ready/);
  const { pid } = holder.child;
  const env = { PATH: "/usr/sbin:/usr/bin:/sbin:/bin", LC_ALL: "C" };
  const enter = (script) => ["--target", pid, "--mount", "--net", "--root", "--wd", "sh", "-ec", script];
  const root = {
    /** For the test's own reads and writes. It must not pass through an absolute link. */
    path: (inside) => `/proc/${pid}/root${inside}`,
    start: (script) => start("nsenter", enter(script), { env }),
    run: (script) => run("nsenter", enter(script), { env }),
    /** Gives the output of a script that must succeed. */
    async must(script) {
      const { code, stdout, stderr } = await root.run(script);
      if (code !== 0) throw new Error(`${script} exited with ${code}:\n${stdout}${stderr}`);
      return stdout.trim();
    },
  };
  return root;
}
