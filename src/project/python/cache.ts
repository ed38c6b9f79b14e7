import fs from "node:fs";
import { join } from "node:path";
import { bestEffort, replaceFile, userCacheFolder } from "../../base/files.js";
import { sha1 } from "../../base/hash.js";
import { packageFile } from "../../base/package-files.js";
import type { Answer, Argv, Description, PythonMain, Sources } from "./protocol.js";

/** The state of each file, and of each variable as `$NAME`. */
type Stamps = Record<string, string>;

/** The first line of the file has the description. Each later one adds answers, and names the first by its `id`. */
interface Line {
  id: string;
  stamps: Stamps;
  description?: Description;
  answers?: [argv: string, answer: Answer][];
}

const MAX_BYTES = 8_000_000;

function stampOf(source: string, readAt = Number.POSITIVE_INFINITY): string {
  // A variable may hold a secret.
  if (source.startsWith("$")) return sha1(JSON.stringify([process.env[source.slice(1)]]));
  try {
    const { mtimeMs, ctimeMs, size } = fs.statSync(source);
    return ctimeMs > readAt ? "changed while it was read" : `${mtimeMs} ${ctimeMs} ${size}`;
  } catch {
    return "missing";
  }
}

/** What an interpreter last said about a project. Only commands that change nothing may answer from it. */
export class AnswerCache {
  description: Description | undefined;
  private id = "";
  private stamps: Stamps = {};
  private answers = new Map<string, Answer>();
  private size = 0;
  private readonly path: string;

  constructor({ folder, module, script }: PythonMain) {
    // The project's `dir` is among the things to remember, so the cache cannot be there.
    const home = join(userCacheFolder(), "python");
    const release = stampOf(packageFile("python/dora/_bridge.py"));
    this.path = join(home, `${sha1(JSON.stringify([folder, module, release, script]))}.jsonl`);
    bestEffort(() => this.read());
  }

  private read(): void {
    const text = fs.readFileSync(this.path, "utf8");
    this.size = text.length;
    for (const [at, row] of text.split("\n").entries()) {
      try {
        const line: Line = JSON.parse(row);
        if (at === 0) [this.id, this.description] = [line.id, line.description];
        if (line.id !== this.id) continue;
        this.stamps = { ...line.stamps, ...this.stamps };
        for (const [argv, answer] of line.answers ?? []) this.answers.set(argv, answer);
      } catch {
        // A torn line only costs a question.
      }
    }
  }

  get isCurrent(): boolean {
    return !!this.description && Object.entries(this.stamps).every(([source, stamp]) => stampOf(source) === stamp);
  }

  answer(argv: Argv): Answer | undefined {
    return this.answers.get(JSON.stringify(argv));
  }

  /** Starts again, unless the interpreter says what it said before and from the same sources. */
  begin(description: Description, sources: Sources, readAt: number): void {
    const isSame = JSON.stringify(description) === JSON.stringify(this.description);
    if (isSame && this.isCurrent && this.size < MAX_BYTES) {
      this.add([], [], sources, readAt);
      return;
    }
    [this.stamps, this.answers, this.description] = [{}, new Map(), description];
    const stamps = this.stamp(sources, readAt);
    this.id = sha1(JSON.stringify([description, stamps])).slice(0, 12);
    const line: Line = { id: this.id, stamps, description };
    bestEffort(() => replaceFile(this.path, `${JSON.stringify(line)}\n`, { mode: 0o600 }));
  }

  add(argvs: readonly Argv[], answers: readonly Answer[], sources: Sources, readAt: number): void {
    const news = answers
      .map((answer, at): [string, Answer] => [JSON.stringify(argvs[at]), answer])
      .filter(([argv, answer]) => JSON.stringify(this.answers.get(argv)) !== JSON.stringify(answer));
    const line: Line = { id: this.id, stamps: this.stamp(sources, readAt), answers: news };
    if (news.length + Object.keys(line.stamps).length === 0) return;
    for (const [argv, answer] of news) this.answers.set(argv, answer);
    bestEffort(() => fs.appendFileSync(this.path, `${JSON.stringify(line)}\n`, { mode: 0o600 }));
  }

  /** Stamps the sources that have none yet, and returns those. */
  private stamp({ files, variables }: Sources, readAt: number): Stamps {
    const sources = [...files, ...variables.map((name) => `$${name}`)].filter((source) => !(source in this.stamps));
    const stamps = Object.fromEntries(sources.map((source) => [source, stampOf(source, readAt)]));
    Object.assign(this.stamps, stamps);
    return stamps;
  }
}
