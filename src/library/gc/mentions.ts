import fs from "node:fs";
import { resolve } from "node:path";
import { groupBy } from "../../base/collections.js";
import { bestEffort } from "../../base/files.js";
import type { Workspace } from "../../project/workspace.js";

/** A signature is taken as named by this many of its first digits. */
const LEAST_DIGITS = 8;

/** Gives a function that finds the XPs which a config's text names: by signature, reference or path, also through links. */
export function mentionFinder({ store, folder }: Workspace, sigs: readonly string[]): (text: string) => string[] {
  const byStart = groupBy(sigs, (sig) => sig.slice(0, LEAST_DIGITS));
  const inText = (text: string): string[] =>
    Array.from(text.matchAll(/[0-9a-f]{8,}/gi), ([word]) => word.toLowerCase()).flatMap((word) =>
      (byStart.get(word.slice(0, LEAST_DIGITS)) ?? []).filter((sig) => sig.startsWith(word) || word.startsWith(sig)),
    );
  const realPaths = new Map<string, string>();
  /** The file itself may be yet to be written, so the nearest folder that exists will do. */
  const realPathOf = (path: string): string => {
    let real = realPaths.get(path);
    if (real !== undefined) return real;
    bestEffort(() => (real = fs.realpathSync.native(path)));
    real ??= path === "/" ? "" : realPathOf(resolve(path, ".."));
    realPaths.set(path, real);
    return real;
  };
  const linked = new Map(store.linkedXps().map(({ sig, target }) => [target, sig]));
  const behindPath = (path: string): string[] => {
    const real = realPathOf(resolve(folder, path));
    return [
      ...inText(real),
      ...[...linked].flatMap(([target, sig]) => (`${real}/`.startsWith(`${target}/`) ? sig : [])),
    ];
  };
  return (text) => {
    const paths = Array.from(text.matchAll(/"([^"\\]{1,1000})"(?!:)/g), ([, value = ""]) => value);
    return [...inText(text), ...paths.flatMap(behindPath)];
  };
}
