// On the remote: the laptops that share a mirror take turns to put their code into it and load it.
import { codeOf } from "../base/errors.js";
import { bestEffort } from "../base/files.js";
import { sleep } from "../base/processes.js";
import type { Say } from "../base/progress.js";
import { Claim } from "../snapshot/claim.js";
import type { Mirror } from "../snapshot/mirror.js";

const LOOK_EVERY_MS = 200;
const QUIET_WAIT_MS = 2000;

/** Gives the claim's folder. On a full or read-only disk there is none, since -C and looking must still work. */
export async function claimCode(mirror: Mirror, stamp: string, say: Say): Promise<string | undefined> {
  try {
    return await mirror.locked(say, async () => Claim.make(mirror, stamp).folder);
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    return undefined;
  }
}

/** Runs `sync` once no command is loading other code, and claims what it has put in place. */
export async function claimAfterSync(
  mirror: Mirror,
  stamp: string,
  say: Say,
  sync: () => Promise<void>,
): Promise<void> {
  const syncIfFree = async (): Promise<boolean> => {
    if (Claim.allOn(mirror).some((claim) => claim.isLoading && !claim.isFor(stamp))) return false;
    await sync();
    bestEffort(() => Claim.make(mirror, stamp));
    return true;
  };
  // The lock is free between two looks, because the command that is waited for may need it.
  for (let waited = 0; !(await mirror.locked(say, syncIfFree)); waited += LOOK_EVERY_MS) {
    if (waited === QUIET_WAIT_MS) say(`Waiting for another command to load its code in ${mirror.root}…`);
    await sleep(LOOK_EVERY_MS);
  }
}
