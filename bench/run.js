// Runs every suite, or those named: npm run bench -- core
import fs from "node:fs";
import { cpus } from "node:os";

const SUITES = fs.readdirSync(new URL("suites", import.meta.url)).map((file) => file.replace(/\.js$/, ""));

process.setMaxListeners(0);
// Suites clean up at exit, which a signal would skip.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}`);
for (const suite of process.argv.length > 2 ? process.argv.slice(2) : SUITES) {
  const { default: measurements } = await import(`./suites/${suite}.js`);
  console.log(`\n${suite}`);
  for await (const { name, value, atMost, atLeast, detail = "", skipped } of measurements()) {
    if (skipped) {
      console.log(`  skipped: ${skipped}`);
      continue;
    }
    const target = atMost !== undefined ? `at most ${atMost}` : atLeast !== undefined ? `at least ${atLeast}` : "";
    const verdict = target && (value > atMost || value < atLeast ? "MISSED" : "met");
    console.log(
      `  ${name.padEnd(64)}${value.toFixed(1).padStart(9)}  ${target.padEnd(14)}${verdict.padEnd(8)}${detail}`,
    );
  }
}
