import { expect, test } from "vitest";
import { toPlain } from "../../src/config/value.js";
import { openTree } from "./support.js";

const CLEAN = {
  "config.yaml":
    "defaults:\n  - _self_\n  - modèle: 小\n  - empty\ntitre: Café 日本 😀\nnote: |\n  one\n  two\nlr: 0.1\n",
  "modèle/小.yaml": "depth: 1\n",
  "modèle/große.yaml": "# @package _global_\nlr: 0.5\nnom: ${titre}\n",
  "empty.yaml": "# nothing yet\n",
};
const ARGV = ["modèle=große", "titre=é"];

const utf16 = (text) => Buffer.from(text, "utf16le");
const SAVED = {
  "a byte-order mark": (text) => `\ufeff${text}`,
  "UTF-16": (text) => utf16(`\ufeff${text}`),
  "big-endian UTF-16": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 with no mark": utf16,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "UTF-16 and CRLF": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "no last newline": (text) => text.trimEnd(),
  "blank lines around": (text) => `\n${text}\n  \n`,
};

async function read(files, settings = {}) {
  const xps = [];
  for (const signature of ["default", "python-dora"]) {
    const { sig, resolved } = (await openTree(files, { signature, ...settings })).experiment(ARGV);
    xps.push({ sig, config: toPlain(resolved.config) });
  }
  return xps;
}

const mapped = (change) => Object.fromEntries(Object.entries(CLEAN).map(change));

test("the clean files", async () => {
  const config = { titre: "é", note: "one\ntwo\n", lr: 0.5, nom: "é" };
  expect(await read(CLEAN)).toMatchObject([{ config }, { config }]);
});

test.for(Object.entries(SAVED))("files with %s give the same config and signatures", async ([, save]) => {
  expect(await read(mapped(([name, text]) => [name, save(text)]))).toEqual(await read(CLEAN));
});

test("files named .yml give the same config and signatures", async () => {
  const files = mapped(([name, text]) => [name.replace(".yaml", ".yml"), text]);
  expect(await read(files, { config: "config.yml" })).toEqual(await read(CLEAN));
});
