/** No shell expands the ~ in a file, in a variable or in `--flag=~/x`, so it is done here. */
import { existsSync, readdirSync } from "node:fs";
import { userInfo } from "node:os";
import { join, resolve } from "node:path";
import { orNothing } from "../../core/errors.ts";

const HOME = /^(~|\$HOME|\$\{HOME\})(?=$|[/\\])/;

/** `~pi/spool`, `/home/$USER/spool` and `%USERPROFILE%\spool`. */
const FOR_A_SHELL = /^~[a-z_][\w-]*($|\/)|(^|\/)\$(\{\w+\}|[A-Z_]+($|\/))|^%\w+%/;

/** No doubt repeats a path that does not exist, since that may be a password given in place of its file. */
export function resolveHome(
  text: string,
  environment: Readonly<Record<string, string | undefined>>,
): { path: string; doubt?: string } {
  const home = environment.HOME || orNothing(() => userInfo().homedir);
  const rest = text.replace(HOME, "");
  const path = home && rest !== text ? join(home, rest) : text;
  // Release 1.0 took the ~ for a folder's name. What it stored there must stay in use, or it would never be sent.
  if (path !== text && holdsSomething(text)) {
    const doubt = `uses ${resolve(text)}, which exists, and not ${path}. To use your home folder, stop matlink and move it there.`;
    return { path: text, doubt };
  }
  if (!FOR_A_SHELL.test(rest) && (path !== text || rest === text)) return { path };
  const doubt = "the ~ or the variable in it is taken as a name, and is not expanded. Write the full path.";
  return { path, doubt };
}

function holdsSomething(path: string): boolean {
  return existsSync(path) && orNothing(() => readdirSync(path))?.length !== 0;
}
