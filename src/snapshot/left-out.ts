// What a snapshot does not take, although git does not ignore it.
import fs from "node:fs";
import { basename, join } from "node:path";

const MAX_NEW_MB = 10;

const SECRET_NAME =
  /^(\.env([.-].*)?|.*\.env|\.envrc|\.netrc|\.npmrc|\.pypirc|\.pgpass|\.git-credentials|credentials(\.json)?|kaggle\.json|id_(rsa|dsa|ecdsa|ed25519)|.*\.(pem|key|p12|pfx))$/i;
const SAMPLE_NAME = /\.(example|sample|template)$/i;

/** Installed, compiled or written by jobs, and so not worth a word. */
export const isGenerated = (path: string): boolean =>
  /(^|\/)(node_modules|__pycache__|\.dora|\.dora-remote|xps\/[0-9a-f]{8,})(\/|$)/.test(path);

export interface LeftOut {
  path: string;
  why: string;
}

/** Sorts out the files that differ from the commit. `isNew` says which of them the commit lacks. */
export function leftOutAmong(root: string, changed: readonly string[], isNew: (path: string) => boolean): LeftOut[] {
  const environments = changed.flatMap((path) => (isNew(path) && /^(.+\/)pyvenv\.cfg$/s.exec(path)?.[1]) || []);
  const files = changed.flatMap((path) => {
    if (environments.some((folder) => path.startsWith(folder))) return [];
    const mayBeSecret = SECRET_NAME.test(basename(path)) && !SAMPLE_NAME.test(path);
    const stats = mayBeSecret || isNew(path) ? fs.lstatSync(join(root, path), { throwIfNoEntry: false }) : undefined;
    if (!stats?.isFile()) return [];
    if (mayBeSecret) return { path, why: "may hold secrets" };
    return stats.size > MAX_NEW_MB * 1e6 ? { path, why: `new, and over ${MAX_NEW_MB} MB` } : [];
  });
  return [...environments.map((path) => ({ path, why: "a virtual environment" })), ...files];
}

export function describeLeftOut(leftOut: readonly LeftOut[]): string {
  const lines = leftOut.slice(0, 20).map(({ path, why }) => `  ${path} (${why})`);
  if (leftOut.length > 20) lines.push(`  and ${leftOut.length - 20} more`);
  return ["Left out of the snapshot:", ...lines, "Commit a file to include it, or have git ignore it."].join("\n");
}
