// This release, as it is sent to a remote that lacks it. Unpacking it takes nothing but Node.
import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { packageFile } from "../base/package-files.js";
import { shellWord } from "../base/text.js";
import { MIRROR_PATHS } from "../snapshot/mirror.js";
import { releaseFiles, releaseName } from "../snapshot/release.js";

/** Unpacked aside and renamed, so that a tool is whole or absent, whoever else is sending it. */
const UNPACK = `
const fs = require("fs"), { dirname } = require("path"), home = process.argv[1], chunks = [];
process.stdin.on("data", (chunk) => chunks.push(chunk)).on("end", () => {
  let draft;
  try {
    const files = JSON.parse(require("zlib").gunzipSync(Buffer.concat(chunks)));
    fs.mkdirSync(dirname(home), { recursive: true });
    draft = home + "." + require("crypto").randomUUID() + ".tmp";
    for (const [path, text] of files) {
      fs.mkdirSync(dirname(draft + "/" + path), { recursive: true });
      fs.writeFileSync(draft + "/" + path, text, "latin1");
    }
    if (!fs.existsSync(home + "/bin/dora.js")) fs.rmSync(home, { recursive: true, force: true });
    fs.renameSync(draft, home);
  } catch (error) {
    if (!fs.existsSync(home + "/bin/dora.js")) { console.error(error.message); process.exitCode = 1; }
  }
  if (draft) fs.rmSync(draft, { recursive: true, force: true });
});`;

/** Shell text for the tool's folder on the remote. */
export const toolFolder = (): string => `"$dora_folder"/${MIRROR_PATHS.tools}/${releaseName()}`;

export const unpackAction = (): string => `dora_answer ready; exec node -e ${shellWord(UNPACK)} ${toolFolder()}`;

/** What a job needs, and the page of `dora ui`. */
export function packedTool(): Buffer {
  const page = fs.readdirSync(packageFile("dist/page")).map((name) => `dist/page/${name}`);
  const files = [...releaseFiles(), ...page.map((path) => [path, fs.readFileSync(packageFile(path))] as const)];
  return gzipSync(JSON.stringify(files.map(([path, bytes]) => [path, bytes.toString("latin1")])));
}
