// On a remote: the code that this command brought from its laptop. The mirror may hold another laptop's by now.
import { DoraError } from "../base/errors.js";
import type { Workspace } from "../project/workspace.js";
import { Claim } from "./claim.js";
import { Mirror, type SentTree, stampOf } from "./mirror.js";

/** The variable in which the agent hands a `Handover` to the command, as JSON. */
export const HANDOVER_VARIABLE = "DORA_SENT_CODE";

export interface Handover {
  root: string;
  stamp: string;
  /** The claim's folder. Absent if the disk would not take one. */
  claim: string | undefined;
}

class SentCode {
  readonly claim: Claim | undefined;
  private isLoading = true;

  constructor(private readonly handover: Handover) {
    this.claim = handover.claim === undefined ? undefined : new Claim(handover.claim);
  }

  /** Looks up the files of the project's programs now, since another laptop's code may lack them. */
  findMains(project: Workspace): void {
    for (const task of [project.main, ...project.tasks.values()]) {
      try {
        task.entry();
      } catch (error) {
        // Whatever needs this main reports the error.
        if (!(error instanceof DoraError)) throw error;
      }
    }
  }

  /** Lets other laptops send their code. Call it once the command has read what it needs from the mirror. */
  endLoading(): void {
    if (!this.isLoading) return;
    this.isLoading = false;
    const record = new Mirror(this.root).read();
    if (record && stampOf(record) === this.handover.stamp) Mirror.ownTrees.set(this.root, record);
    this.claim?.endLoading();
  }

  /** As `endLoading`, for a command that is about to act on what it loaded. Gives what the command sent. */
  confirmLoaded(): SentTree {
    this.endLoading();
    const tree = Mirror.ownTrees.get(this.root);
    if (tree) return tree;
    // The sync of an earlier release knows no claims.
    throw new DoraError(
      `Other code was sent to ${this.root} while this command was loading its own. Run the command again.`,
    );
  }

  get root(): string {
    return this.handover.root;
  }
}

/** Absent unless this process is a command that `--remote` started. */
export let sentCode: SentCode | undefined;

/** Takes the agent's variable away, so that no job or other child inherits it. */
export function takeOverSentCode(): void {
  const text = process.env[HANDOVER_VARIABLE];
  delete process.env[HANDOVER_VARIABLE];
  if (text) sentCode = new SentCode(JSON.parse(text));
}
