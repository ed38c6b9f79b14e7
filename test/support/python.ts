import fs from "node:fs";
import { join } from "node:path";
import { ROOT } from "./project.js";

/** The environment with the packages of test/requirements.txt. */
export const VENV = process.env.DORA_TEST_VENV ?? join(ROOT, ".venv");
export const PYTHON = join(VENV, "bin/python");

/** For `needs`. */
export const missingPython = !fs.existsSync(PYTHON) && `a virtual environment with test/requirements.txt in ${VENV}`;

export const SHARED = join(ROOT, "../shared");
export const missingShared = !fs.existsSync(join(SHARED, "demucs")) && `the Demucs data in ${SHARED}`;
