import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa, execaSync } from "execa";
import { freePort } from "../../src/base/ports.js";
import { until } from "./project.js";

const SSHD = "/usr/sbin/sshd";
const pathOf = (program) => execaSync("which", [program], { reject: false }).stdout;
export const missingProgram = (program) => !pathOf(program) && `${program} is not installed`;
export const missingSshd = missingProgram("ssh") || (!fs.existsSync(SSHD) && "openssh-server is not installed");

const makeKey = async (path) => {
  await execa("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", path]);
  return fs.readFileSync(`${path}.pub`, "utf8");
};

/** A real sshd on loopback, which knows only the keys that it makes for each project. */
export class Sshd {
  dir = fs.mkdtempSync(join(tmpdir(), "dora-sshd-"));
  private log = "";

  static async start() {
    const sshd = new Sshd();
    const at = (name) => join(sshd.dir, name);
    sshd.hostKey = await makeKey(at("host"));
    sshd.port = await freePort();
    fs.writeFileSync(at("banner"), "Authorised use only.\n");
    const settings = [
      ...[`ListenAddress 127.0.0.1:${sshd.port}`, `HostKey ${at("host")}`, `AuthorizedKeysFile ${at("keys")}`],
      ...[`Banner ${at("banner")}`, "PidFile none", "StrictModes no", "UsePAM no", "AuthenticationMethods publickey"],
    ];
    fs.writeFileSync(at("config"), settings.join("\n"));
    // As root, sshd needs this empty folder, which its service would make.
    if (process.getuid() === 0) fs.mkdirSync("/run/sshd", { recursive: true });
    sshd.process = spawn(SSHD, ["-D", "-e", "-f", at("config")], { stdio: ["ignore", "ignore", "pipe"] });
    sshd.process.stderr.on("data", (text) => (sshd.log += text));
    await until(() => sshd.log.includes("Server listening") || sshd.process.exitCode !== null);
    if (sshd.process.exitCode !== null) throw new Error(sshd.log);
    return sshd;
  }

  async stop() {
    this.process.kill();
    await once(this.process, "exit");
    fs.rmSync(this.dir, { recursive: true, force: true });
  }

  /** Gives the project the host "cluster": an account with its own home, login shell and variables. */
  async serve(project, env = {}) {
    const at = (name) => join(project.root, name);
    for (const folder of ["home", "bin"]) fs.mkdirSync(at(folder), { recursive: true });
    fs.appendFileSync(join(this.dir, "keys"), `command="exec sh ${at("login")}" ${await makeKey(at("key"))}`);
    const fingerprint = (await execa("ssh-keygen", ["-l", "-f", at("key.pub")])).stdout.split(" ")[1];
    fs.writeFileSync(at("known_hosts"), `[127.0.0.1]:${this.port} ${this.hostKey}`);
    const settings = [
      ...[
        "HostName 127.0.0.1",
        `Port ${this.port}`,
        `IdentityFile ${at("key")}`,
        "IdentitiesOnly yes",
        "BatchMode yes",
      ],
      `UserKnownHostsFile ${at("known_hosts")}`,
    ];
    fs.writeFileSync(at("ssh_config"), settings.join("\n"));
    // ssh finds ~/.ssh by the user's id, and not by HOME.
    fs.writeFileSync(at("bin/ssh"), `#!/bin/sh\nexec ${pathOf("ssh")} -F ${at("ssh_config")} "$@"\n`, { mode: 0o755 });
    Object.assign(project.env, { PATH: `${at("bin")}:${process.env.PATH}`, XDG_RUNTIME_DIR: project.root });
    const variables = { HOME: at("home"), PATH: process.env.PATH, DORA_SCHEDULER: "local", ...env };
    const account = {
      home: at("home"),
      /** Commands reach the shell as sshd gives them to a login shell. */
      useShell(shell) {
        const exports = Object.entries(variables).map(([name, value]) => `export ${name}='${value}'\n`);
        const start = `echo >>${at("visits")}\ncd\nexec ${shell} -c "$SSH_ORIGINAL_COMMAND"\n`;
        fs.writeFileSync(at("login"), exports.join("") + start);
      },
      visits: () => fs.readFileSync(at("visits"), "utf8").length,
      logins: () =>
        this.log.split("\n").filter((line) => line.includes("Accepted") && line.includes(fingerprint)).length,
      /** Ends the shared connection, and all that runs over it. */
      async drop() {
        const folder = at(`dora-ssh-${process.getuid()}`);
        for (const socket of fs.readdirSync(folder))
          await execa(at("bin/ssh"), ["-S", join(folder, socket), "-O", "exit", "cluster"]);
      },
    };
    account.useShell("bash");
    return account;
  }
}
