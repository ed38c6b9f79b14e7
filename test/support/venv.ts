import { join } from "node:path";
import { execa } from "execa";

/** The tests' own Node starts without these, but pip starts npm. */
export const INSTALL_ENV = { NODE_EXTRA_CA_CERTS: process.env.DORA_TEST_CA_CERTS ?? process.env.NODE_EXTRA_CA_CERTS };

/** A fresh virtual environment. It borrows the pip of the Python that made it, since installing one takes seconds. */
export class Venv {
  private constructor(
    readonly folder,
    private readonly maker,
  ) {}

  static async create(folder, maker) {
    await execa(maker, ["-m", "venv", "--without-pip", folder]);
    return new Venv(folder, maker);
  }

  bin(name) {
    return join(this.folder, "bin", name);
  }

  pip(...args) {
    return execa(this.maker, ["-m", "pip", "--quiet", "--python", this.bin("python"), ...args], { env: INSTALL_ENV });
  }
}
