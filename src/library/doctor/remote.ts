// `dora --remote NAME doctor`.
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import { DoraError } from "../../base/errors.js";
import { Link, type RemoteOptions } from "../../remote/link.js";
import { LinkError } from "../../remote/link-error.js";
import { relay } from "../../remote/relay.js";
import type { Finding } from "../../schedulers/scheduler.js";
import { type Examination, examinationOf } from "./examine.js";

/** Nobody has to install Dora on a remote. */
const ABOUT_INSTALL = ["Command", "Import"];

async function programsOn(link: Link): Promise<Finding[]> {
  const visit = link.visit({ action: "dora_answer ready; node -v; git --version 2>/dev/null", forgivesSetup: true });
  await visit.answer();
  const [node = "", git] = (await text(visit.output)).split("\n");
  await visit.end();
  const missing = { text: "not found, and `dora diff --code` needs it", fix: "Load it in the remote's `setup`." };
  return [
    { topic: "Node", text: node },
    { topic: "Git", ...(git ? { text: git } : missing) },
  ];
}

async function findingsThere(link: Link, args: string[]): Promise<Finding[]> {
  const output = new PassThrough();
  const printed = text(output);
  await relay(link, [...args, "--json"], { output }).finally(() => output.end());
  try {
    const findings: Finding[] = JSON.parse(await printed).findings;
    return findings.filter(({ topic }) => !ABOUT_INSTALL.includes(topic));
  } catch {
    throw new DoraError("`dora doctor` failed on the remote. See its message above.");
  }
}

/** Checks each link in turn, up to the first that is broken. The last are those that the remote's own `doctor` checks. */
export async function examineRemote(options: RemoteOptions, args: string[]): Promise<Examination> {
  const findings: Finding[] = [];
  try {
    const link = await Link.open(options);
    findings.push({ topic: "ssh", text: `logged in to ${link.remote.host}` });
    findings.push(...(await programsOn(link)));
    findings.push(...(await findingsThere(link, args)));
  } catch (error) {
    if (error instanceof LinkError) findings.push({ topic: error.topic, text: error.problem, fix: error.fix });
    else if (!(error instanceof DoraError)) throw error;
    else findings.push({ topic: "Remote", text: error.message, fix: "Correct that, then run this again." });
  }
  return examinationOf(findings);
}
