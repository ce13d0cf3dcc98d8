#!/bin/bash -e
# A stage starts from the root filesystem of the one before it.
[[ -d $ROOTFS_DIR ]] || copy_previous
