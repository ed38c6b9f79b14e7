// What esbuild must change so that modules can live in one script, and start quickly there.
import fs from "node:fs";

/** A script cannot await at its top level, so what follows a program's imports becomes a function. */
export const programsAsFunctions = (paths) => ({
  name: "programs-as-functions",
  setup({ onLoad }) {
    onLoad({ filter: new RegExp(`(${paths.join("|")})$`) }, ({ path }) => {
      const source = fs.readFileSync(path, "utf8");
      const last = [...source.matchAll(/^import [^;]*;$/gm)].at(-1);
      const end = last.index + last[0].length;
      return { loader: "ts", contents: `${source.slice(0, end)} export async function run() {${source.slice(end)}}` };
    });
  },
});

/** For each `import fs from "node:fs"` of the source, esbuild would copy every property of that module. */
export const sharedBuiltins = {
  name: "shared-builtins",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:(fs|crypto)$/ }, ({ path, importer }) =>
      importer.endsWith(".ts") && fs.readFileSync(importer, "utf8").includes(`import ${path.slice(5)} from "${path}"`)
        ? { path, namespace: "builtin" }
        : undefined,
    );
    onLoad({ filter: /./, namespace: "builtin" }, ({ path }) => ({ contents: `export default require("${path}");` }));
  },
};

function replaced(source, old, text) {
  if (!source.includes(old)) throw new Error(`jiti no longer has ${old}. Adapt scripts/bundle-plugins.js.`);
  return source.replace(old, text);
}

/** A script has no import() of its own, and jiti's compiler stays on disk until a file needs compiling. */
export const jitiInScript = {
  name: "jiti-in-script",
  setup({ onLoad }) {
    onLoad({ filter: /jiti\/lib\/jiti\.cjs$/ }, ({ path }) => {
      const source = replaced(fs.readFileSync(path, "utf8"), "import(id)", "importNatively(id)");
      const fromDisk = 'createRequire(createRequire(scriptUrl).resolve("jiti/package.json"))("./dist/babel.cjs")';
      return { contents: replaced(source, 'require("../dist/babel.cjs")', fromDisk) };
    });
  },
};
