// Which test files `npm run test:quick` runs. The answer comes from their imports, so there is no list to keep.
import fs from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const TESTS = fileURLToPath(new URL("..", import.meta.url));
const IMPORT_OF_TEST = /^import \{[^}]*\btest\b[^}]*\} from "(.*)";$/gm;

/** A file is quick if its `test` comes from vitest or the world, and it does not import needs.ts. */
export function isQuick(file: string): boolean {
  if (file === join(TESTS, "world/project.ts")) return true;
  if (file === join(TESTS, "support/project.ts")) return false;
  const source = fs.readFileSync(file, "utf8");
  const origins = Array.from(source.matchAll(IMPORT_OF_TEST), ([, origin]) => origin);
  // A helper may extend `test`, and hand it on.
  const isQuickOrigin = (origin) => origin === "vitest" || isQuick(join(dirname(file), origin.replace(/js$/, "ts")));
  return origins.length > 0 && origins.every(isQuickOrigin) && !/^import .*\/needs\.js";$/m.test(source);
}

export const quickFiles = (): string[] =>
  fs
    .readdirSync(TESTS, { recursive: true })
    .filter((name) => name.endsWith(".test.ts") && isQuick(join(TESTS, name)))
    .map((name) => `test/${name}`);

export const notQuick = (what: string): Error =>
  new Error(`A quick test may not ${what}. Move it to a file that takes \`test\` from test/support/project.ts.`);
