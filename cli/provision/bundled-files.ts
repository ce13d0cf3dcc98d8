import { fileURLToPath } from "node:url";

/** This file is two folders down, both as source and as a chunk of dist/. */
const ownPath = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const INSTALL_SCRIPT = ownPath("deploy/first-boot/install.sh");

/** Where `npm run package` writes. */
export const PACKAGES_FOLDER = ownPath("packages");
