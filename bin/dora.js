#!/usr/bin/env node
const fs = require("node:fs");
const { join } = require("node:path");
const { pathToFileURL } = require("node:url");
const { Script } = require("node:vm");

const filename = join(__dirname, "../dist/cli.js");
// Another version of Node than the one that built the cache ignores it, and compiles the source.
const cachedData = fs.readFileSync(join(__dirname, "../dist/cli.cache"));
const script = new Script(fs.readFileSync(filename, "utf8"), { filename, cachedData });
script.runInThisContext()(require, pathToFileURL(filename).href);
