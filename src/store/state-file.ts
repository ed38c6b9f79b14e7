import * as disk from "../base/disk.js";
import { type DamagedFileError, orDamaged, parseState, readState, unlessDamaged } from "../base/files.js";

/** A file of versioned JSON. `isValid` checks the fields that readers depend on. */
export class StateFile<T> {
  constructor(
    readonly path: string,
    private readonly isValid: (data: Record<string, unknown>) => boolean,
  ) {}

  /** Throws if the file is damaged. */
  read(): T | undefined {
    return readState(this.path, this.isValid);
  }

  /** Takes a damaged file for a missing one. */
  readIfWhole(): T | undefined {
    return unlessDamaged(() => this.read());
  }

  /** For reading many side by side. */
  async load(): Promise<T | DamagedFileError | undefined> {
    const text = await disk.read(this.path);
    return text === undefined ? undefined : orDamaged(() => parseState<T>(this.path, text, this.isValid));
  }

  async loadIfWhole(): Promise<T | undefined> {
    const text = await disk.read(this.path);
    return text === undefined ? undefined : unlessDamaged(() => parseState<T>(this.path, text, this.isValid));
  }
}
