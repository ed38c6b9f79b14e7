// The variables of the shells that commands were typed in, for the jobs that are submitted later on their behalf.
// Variables may hold secrets, so each file is its owner's alone.
import { isRecord } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { listFolder, PRIVATE, stateText, uniqueToken } from "../base/files.js";
import type { Variables } from "../base/variables.js";
import { StateFile } from "./state-file.js";

export interface Shell {
  readonly variables: Variables;
  /** Gives the name by which attempts and orders refer to it. A new shell is written at the first call. */
  keep(): Promise<string>;
}

export class Shells {
  constructor(private readonly folder: string) {}

  file(id: string): StateFile<{ variables: Variables }> {
    return new StateFile(`${this.folder}/${id.replace(/\W/g, "_")}.json`, (data) => isRecord(data.variables));
  }

  ids(): string[] {
    return listFolder(this.folder).flatMap((name) => (name.endsWith(".json") ? name.slice(0, -5) : []));
  }

  create(variables: Variables): Shell {
    const write = async (id: string): Promise<string> => {
      await disk.replace(this.file(id).path, stateText({ variables }), { ...PRIVATE, durable: true });
      return id;
    };
    let kept: Promise<string> | undefined;
    return { variables, keep: () => (kept ??= write(uniqueToken())) };
  }

  /** Nothing, if the file is gone or is a colleague's. */
  async read(id: string | undefined): Promise<Shell | undefined> {
    if (id === undefined) return undefined;
    const stored = await this.file(id).loadIfWhole().catch(disk.ifRefused);
    return stored && { variables: stored.variables, keep: async () => id };
  }
}
