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
