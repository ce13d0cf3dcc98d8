#!/bin/bash -e
# Installs the package that was put in files/. Settings stay out of the image: each card gets its own.

architecture=$(on_chroot <<<"dpkg --print-architecture")
packages=(files/matlink_*_"$architecture".deb)
if [[ ${#packages[@]} != 1 || ! -f ${packages[0]} ]]; then
  echo "Put one matlink_*_$architecture.deb, from \`npm run package\`, in $PWD/files." >&2
  exit 1
fi

install -m 644 "${packages[0]}" "$ROOTFS_DIR/var/tmp/matlink.deb"
on_chroot <<<"apt-get install -y --no-install-recommends /var/tmp/matlink.deb"
rm "$ROOTFS_DIR/var/tmp/matlink.deb"
