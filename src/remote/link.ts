// A project and one of its remotes: starts the agent there, after sending whatever it lacks.
import fs from "node:fs";
import { relative, resolve } from "node:path";
import { DoraError, UsageError } from "../base/errors.js";
import { count, suggestOrList } from "../base/text.js";
import { outlineProject, type ProjectOutline } from "../project/remotes.js";
import { isInside } from "../snapshot/clone.js";
import { pathsWithin } from "../snapshot/git-save.js";
import { describeLeftOut } from "../snapshot/left-out.js";
import { stampOf } from "../snapshot/mirror.js";
import { releaseName } from "../snapshot/release.js";
import { readWorkingTree, repositoryRoot, type WorkingTree } from "../snapshot/working-tree.js";
import { LinkError } from "./link-error.js";
import type { AgentRequest, RemotePlace } from "./request.js";
import type { RemoteCommand } from "./script.js";
import { Connection } from "./ssh.js";
import { sendCode } from "./sync.js";
import { packedTool, toolFolder, unpackAction } from "./tool.js";
import { type Remote, Visit } from "./visit.js";

export interface RemoteOptions {
  remote: string;
  /** As -P and -M. */
  package?: string | undefined;
  mainModule?: string | undefined;
  say(message: string): void;
}

/** These say how to show things. All else is the remote's own, as after a login. */
const FORWARDED = ["NO_COLOR", "FORCE_COLOR", "DORA_DEBUG"];

const KEEP_ALIVE_MS = 5000;

function remoteOf({ settings: { remotes = {} } }: ProjectOutline, name: string): Remote {
  const settings = Object.hasOwn(remotes, name) ? remotes[name] : undefined;
  if (settings) return { name, ...settings };
  const names = Object.keys(remotes);
  const example = ` Add to the project file: remotes: { ${name}: { host: "…", folder: "…" } }`;
  throw new UsageError(`There is no remote "${name}".${names.length > 0 ? suggestOrList(name, names) : example}`);
}

async function treeOf(project: ProjectOutline): Promise<WorkingTree> {
  const { folder, file, settings } = project;
  const root = await repositoryRoot(folder);
  const outputs = [settings.dir ?? "outputs", settings.shared ?? []].flat().map((path) => resolve(folder, path));
  const tree = await readWorkingTree(root, pathsWithin(project, root, outputs));
  if (file && !tree.files.some(({ path }) => path === relative(root, file)))
    throw new DoraError(`git ignores ${file}, so it would not reach the remote. Stop ignoring it.`);
  return tree;
}

function placeOf({ folder }: ProjectOutline, root: string, { package: named, mainModule }: RemoteOptions): RemotePlace {
  const within = (path: string): string[] => (isInside(path, root) ? [relative(root, path)] : []);
  const [path] = named !== undefined && fs.existsSync(named) ? within(fs.realpathSync(named)) : [];
  const env = FORWARDED.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : []));
  return {
    folders: [...within(process.cwd()), ...within(folder)],
    package: path !== undefined ? { path } : named === undefined ? undefined : { name: named },
    env: { ...Object.fromEntries(env), ...(mainModule && { DORA_MAIN_MODULE: mainModule }) },
  };
}

export class Link {
  private constructor(
    readonly project: ProjectOutline,
    readonly remote: Remote,
    readonly place: RemotePlace,
    readonly connection: Connection,
    private readonly tree: WorkingTree,
    readonly say: (message: string) => void,
  ) {}

  /** Checks all that it can before it logs in. */
  static async open(given: RemoteOptions): Promise<Link> {
    const options = {
      ...given,
      package: given.package ?? (process.env.DORA_PACKAGE || undefined),
      mainModule: given.mainModule ?? (process.env.DORA_MAIN_MODULE || undefined),
    };
    const project = await outlineProject(options.package, options.mainModule);
    const remote = remoteOf(project, options.remote);
    const tree = await treeOf(project);
    const connection = await Connection.open(remote.host);
    return new Link(project, remote, placeOf(project, tree.root, options), connection, tree, options.say);
  }

  visit(errand: RemoteCommand): Visit {
    return new Visit(this.connection, this.remote, () => errand);
  }

  private callAgent(request: AgentRequest): Visit {
    const stamp = stampOf(this.tree);
    // Fetching only reads, so any code that has arrived whole will do.
    const code = { run: { stamp }, fetch: { stamp: "?*" }, receive: {} }[request.kind];
    const encoded = Buffer.from(JSON.stringify(request)).toString("base64");
    const errand = (token: string): RemoteCommand => ({
      action: `exec node ${toolFolder()}/dist/remote-agent.js "$dora_folder" ${token} ${stamp} ${encoded}`,
      needs: { tool: releaseName(), ...code },
      forgivesSetup: request.kind === "receive",
    });
    return new Visit(this.connection, this.remote, errand, {
      onTerminal: request.kind === "run" && request.onTerminal,
    });
  }

  private async sendTool(): Promise<void> {
    const { host, folder } = this.remote;
    const visit = this.visit({ action: unpackAction(), forgivesSetup: true });
    await visit.answer();
    this.say(`Sending Dora ${releaseName()} to ${host}…`);
    visit.process.stdin?.write(packedTool());
    if ((await visit.end()) !== 0)
      throw new LinkError("Folder", `${host}:${folder} cannot be written to.`, "Check its permissions and your quota.");
  }

  /** No other laptop can replace the code until the returned function is called. */
  private async sendTree(): Promise<(() => void) | undefined> {
    const visit = this.callAgent({ kind: "receive" });
    if ((await visit.answer()) !== "ready") return undefined;
    const sent = await sendCode(visit.wire, this.tree).catch(async (error: unknown) => {
      await visit.end();
      throw error;
    });
    if (sent > 0) this.say(`Sent ${count(sent, "file")} to ${this.remote.name}.`);
    const keepAlive = setInterval(() => visit.wire.send({}), KEEP_ALIVE_MS);
    return () => {
      clearInterval(keepAlive);
      // The next visit reports a lost connection.
      visit.end().catch(() => {});
    };
  }

  /** Gives the visit in which the agent has taken the request. If the remote is up to date, that is the first. */
  async ask(request: AgentRequest, onVisit?: (visit: Visit) => void): Promise<Visit> {
    if (request.kind === "run" && this.tree.leftOut.length > 0) this.say(describeLeftOut(this.tree.leftOut));
    let letGo: (() => void) | undefined;
    for (let tries = 0; tries < 4; tries++) {
      const visit = this.callAgent(request);
      onVisit?.(visit);
      const answer = await visit.answer().finally(letGo);
      if (answer === "ready") return visit;
      if (answer === "no tool") await this.sendTool();
      if (answer === "stale code" || request.kind === "run") letGo = await this.sendTree();
    }
    throw new DoraError(`Something else keeps changing the code on ${this.remote.name}. Try again once it has ended.`);
  }
}
