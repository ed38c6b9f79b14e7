// Loads the built code, and gives a function for each of its parts. scripts/build.js names them.
const fs = require("node:fs");
const { join } = require("node:path");
const { pathToFileURL } = require("node:url");
const { Script } = require("node:vm");

const filename = join(__dirname, "../dist/bundle.js");
// Another version of Node than the one that built the cache ignores it, and compiles the source.
const cachedData = fs.readFileSync(join(__dirname, "../dist/bundle.cache"));
const script = new Script(fs.readFileSync(filename, "latin1"), { filename, cachedData });
script.runInThisContext()(require, (id) => import(id), pathToFileURL(filename).href, exports);

// A job's own modules may import the installed package. They must get the release that runs the job.
const OF_JOB = Symbol.for("dora-xp.parts");
exports.ofJob = () => globalThis[OF_JOB];
exports.serveJob = () => {
  globalThis[OF_JOB] = exports;
};

/** The cache, with all the functions that this process has compiled since. */
exports.codeCache = () => script.createCachedData();
