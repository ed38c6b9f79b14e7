import { serve } from "./daemon.js";
import { Spool } from "./spool.js";

await serve(new Spool(process.argv[2] ?? ""));
process.exit(0);
