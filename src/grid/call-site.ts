// Where in a grid file each launcher call was made, so that an error can name its line.

export type Callee = (...args: never[]) => unknown;
export type Site = { stack?: string; place?: string };

/** Arguments bound by one call, and where that call was made. */
export interface Binding {
  argv: readonly string[];
  site: Site;
  parent: Binding | undefined;
}

let foreignSite: Site | undefined;

/** Makes launcher calls on behalf of code in another language, at this file and line. */
export function calledFrom<T>(place: string, call: () => T): T {
  foreignSite = { place };
  try {
    return call();
  } finally {
    foreignSite = undefined;
  }
}

/** The stack at a launcher's caller. It is turned into text only if an error needs it. */
export function callSite(callee: Callee): Site {
  if (foreignSite) return foreignSite;
  const site = {};
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 3;
  Error.captureStackTrace(site, callee);
  Error.stackTraceLimit = limit;
  return site;
}
