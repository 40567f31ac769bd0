/** The last part of a URL's path, decoded. It may be empty. */
export function nameInPath({ pathname }: URL): string {
  // What follows a semicolon is a parameter, such as a session's id.
  const part = pathname.slice(pathname.lastIndexOf("/") + 1).replace(/;.*/, "");
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** These name the program that answers, and say nothing of its answer. */
export const SCRIPT_EXTENSION = /\.(php\d?|as[hp]x?|jsp|cfm|cgi|do|action)$/i;
const FILE_EXTENSION = /\.(?=\d*[a-z])[a-z\d]{1,8}$/i;

export const tellsFormat = (name: string | undefined): name is string =>
  name !== undefined && FILE_EXTENSION.test(name) && !SCRIPT_EXTENSION.test(name);
