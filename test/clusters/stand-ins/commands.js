// commands.js FOLDER SYSTEM COMMAND [ARGS]: the commands of four schedulers, in the formats that their manuals give.
import fs from "node:fs";
import { cancel, enqueue, fail, hasRoomFor, isSet, named, parse, rangeOf, tasks } from "./queue.js";

const [folder, system, command, ...args] = process.argv.slice(2);
const QSUB = ["-N", "-l", "-q", "-A", "-M", "-m", "-S", "-j", "-o", "-W"];
const AT_LIMIT = {
  torque:
    "qsub: submit error (Maximum number of jobs already in queue for user MSG=total number of current user's jobs exceeds the queue limit)",
  pbs: "qsub: would exceed queue generic's per-user limit of jobs in 'Q' state",
  moab: "ERROR:  cannot submit job - qsub: submit error (Maximum number of jobs already in queue)",
};
const isLive = ({ state }) => state !== "ended";
const nodesOf = (count = 1) => ["127.0.0.1", "127.0.0.2"].slice(0, Number(count));
const bracket = ({ task }) => (task ? `[${task}]` : "");
const pbsId = (it) => `${it.number}${bracket(it)}.server`;
const statusOf = ({ cause, status }, atLimit) =>
  cause === "limit" ? atLimit : cause && status !== undefined ? 271 : status;

const outputOf = (it) => `login:${it.output.replace("{number}", it.number)}`;
const secondsOf = (it) => Math.floor(it.submitted / 1000);

function complain(message, status) {
  console.error(message);
  process.exitCode = status;
}

/** As in these systems, the job starts in the home folder, with none of the submitter's variables. */
function submitToFamily(options, range, after, env) {
  const list = (options["-l"] ?? []).join(",");
  const [hours, minutes, seconds] = /walltime=(\d+):(\d+):(\d+)/.exec(list)?.slice(1).map(Number) ?? [];
  if (options["-q"]?.[0] === "nowhere") fail(`${command}: Unknown queue`, 170);
  for (const id of after) if (!named(id).some(isLive)) fail(`${command}: Invalid Job Dependency`, 208);
  if (!hasRoomFor(range.length)) fail(AT_LIMIT[system], 226);
  return enqueue({
    name: options["-N"][0],
    output: options["-o"][0].replace(/\/$/, `/${options["-N"][0]}.o{number}`),
    tasks: range,
    after,
    seconds: hours === undefined ? undefined : 3600 * hours + 60 * minutes + seconds,
    nodes: nodesOf(/(?:nodes|select)=(\d+)/.exec(list)?.[1]),
    cwd: folder,
    env: { PATH: "/usr/bin:/bin", PBS_O_WORKDIR: process.cwd(), PBS_NODEFILE: "{nodes}", ...env },
  });
}

function qsub(arrayFlag, taskVariable, kinds) {
  const version = system === "pbs" ? `pbs_version = ${isSet("old") ? "19.1.3" : "23.06.06"}` : "Version: 6.1.3";
  if (args[0] === "--version") return console.log(version);
  const { options } = parse(args, [...QSUB, arrayFlag]);
  const range = rangeOf(options[arrayFlag]?.[0]);
  const isArray = range[0] > 0;
  const isTooNew = isSet("old") && options[arrayFlag]?.[0].includes("%");
  if (system === "pbs" && isArray && (range.length < 2 || isTooNew)) fail("qsub: illegal -J value", 2);
  const after = (options["-W"]?.[0].replace("depend=", "").split(",") ?? []).flatMap((term) => {
    const [kind, ...ids] = term.split(":");
    return ids.every((id) => kinds[kind]?.test(id)) ? ids : fail("qsub: illegal -W value", 2);
  });
  const env = isArray
    ? { PBS_JOBID: "{number}[{task}].server", [taskVariable]: "{task}" }
    : { PBS_JOBID: "{number}.server" };
  console.log(`${submitToFamily(options, range, after, env)}${isArray ? "[]" : ""}.server`);
}

function known(ids) {
  const all = tasks();
  for (const id of ids) if (named(id, all).length === 0) complain(`${command}: Unknown Job Id ${id}`, 153);
  return ids.flatMap((id) => named(id, all));
}

const letterOf = ({ state }, ended) => ({ held: "H", queued: "Q", running: "R", ended })[state];
const qdel = () => known(args).forEach(cancel);
const qselect = (shows) => {
  parse(args, ["-u"]);
  for (const id of new Set(
    tasks()
      .filter(shows)
      .map((it) => pbsId(it).replace(/\[\d+/, "[")),
  ))
    console.log(id);
};

const torque = {
  qsub: () => qsub("-t", "PBS_ARRAYID", { afterany: /^\d+\.server$/, afteranyarray: /^\d+\[\]/ }),
  qdel,
  qselect: () => qselect(() => true),
  qstat() {
    const jobs = known(parse(args, [], ["-f", "-x", "-t"]).words).map((it) => {
      const status = statusOf(it, -11);
      const name = it.task ? `${it.name}-${it.task}` : it.name;
      const end = status === undefined ? "" : `<exit_status>${status}</exit_status>`;
      return `<Data><Job><Job_Id>${pbsId(it)}</Job_Id><Job_Name>${name}</Job_Name><job_state>${letterOf(it, "C")}</job_state><ctime>${secondsOf(it)}</ctime><Output_Path>${outputOf(it)}</Output_Path>${end}</Job></Data>`;
    });
    console.log(jobs.join("\n"));
  },
};

const pbs = {
  qsub: () => qsub("-J", "PBS_ARRAY_INDEX", { afterany: /^\d+(\[\])?\.server$/ }),
  qdel,
  qselect: () => qselect(isLive),
  qstat() {
    const { options, words } = parse(args, ["-F"], ["-f", "-x", "-t"]);
    if (options["-x"] && isSet("forgets")) fail("qstat: PBS is not configured to maintain job history");
    // Two faults that OpenPBS has had: only the first id is answered, and a value is not escaped.
    const jobs = known(words.slice(0, 1)).flatMap((it) => [
      ...(it.task === 1 ? [[`${it.number}[].server`, { Job_Name: it.name, job_state: "B" }]] : []),
      [
        pbsId(it),
        {
          Job_Name: it.name,
          job_state: letterOf(it, it.task ? "X" : "F"),
          ctime: new Date(it.submitted).toString().slice(0, 24),
          Output_Path: outputOf(it),
          comment: "?",
          Exit_status: statusOf(it, -29),
        },
      ],
    ]);
    const reply = {
      timestamp: 1,
      pbs_version: "23.06.06",
      pbs_server: "server",
      Jobs: jobs.length > 0 ? Object.fromEntries(jobs) : undefined,
    };
    console.log(JSON.stringify(reply, null, 4).replaceAll('"?"', '"a "b" \\c"'));
  },
};

const moab = {
  msub() {
    const { options } = parse(args, [...QSUB, "-t"], ["-E"]);
    const range = rangeOf(options["-t"]?.[0].replace(/^\[(.*)\]/, "$1"));
    const after = options["-W"] ? /^x=depend:afterany:(.*)/.exec(options["-W"][0])[1].split(":") : [];
    const env = range[0]
      ? { MOAB_JOBID: "Moab.{number}[{task}]", MOAB_JOBARRAYINDEX: "{task}" }
      : { MOAB_JOBID: "Moab.{number}" };
    console.log(`\nMoab.${submitToFamily(options, range, after, options["-E"] ? env : {})}`);
  },
  showq() {
    const { options } = parse(args, ["-w"], ["--xml", "--blocking", "-c"]);
    const all = tasks();
    const queues = options["-c"] ? { completed: "ended" } : { active: "running", eligible: "queued", blocked: "held" };
    const body = Object.entries(queues).map(([option, state]) => {
      const jobs = all
        .filter((it) => it.state === state)
        .map((it) => {
          const word = { held: "Hold", queued: "Idle", running: "Running", ended: it.cause ? "Removed" : "Completed" }[
            state
          ];
          const code = isLive(it) ? "" : ` CompletionCode="${it.cause === "cancelled" ? "CNCLD" : statusOf(it, -11)}"`;
          return `<job JobID="Moab.${it.number}${bracket(it)}" JobName="${it.name}" State="${word}" SubmissionTime="${secondsOf(it)}"${code}></job>`;
        });
      return `<queue count="${jobs.length}" option="${option}">${jobs.join("")}</queue>`;
    });
    console.log(`<Data><Object>queue</Object><cluster LocalUpNodes="2"></cluster>${body.join("")}</Data>`);
  },
  mjobctl() {
    for (const id of parse(args, ["-c"]).options["-c"][0].split(",")) {
      named(id).forEach(cancel);
      if (named(id).length > 0) console.log(`job '${id}' cancelled`);
      else complain(`ERROR:  invalid job specified (${id})`, 1);
    }
  },
};

const lsf = {
  bsub() {
    const { options } = parse(
      args,
      ["-J", "-n", "-gpu", "-W", "-q", "-P", "-Jd", "-u", "-o", "-Q", "-R", "-w"],
      ["-B", "-N", "-Ne"],
    );
    const [, name, list, atOnce = ""] = /^([^[]*)(?:\[(.*)\](%\d+)?)?$/.exec(options["-J"][0]);
    const range = rangeOf(list && list + atOnce);
    const after = options["-w"]?.[0].split(" && ").map((term) => /^ended\((.*)\)$/.exec(term)[1]) ?? [];
    if (options["-q"]?.[0] === "nowhere") fail("nowhere: No such queue. Job not submitted.", 255);
    for (const id of after) if (named(id).length === 0) fail(`${id}: No matching job found. Job not submitted.`, 255);
    if (!hasRoomFor(range.length)) fail("User <me>: Pending job threshold reached. Job not submitted.", 255);
    const nodes = nodesOf((options["-n"]?.[0] ?? 1) / (/ptile=(\d+)/.exec(options["-R"])?.[1] ?? 1));
    const env = {
      ...process.env,
      LSB_JOBID: "{number}",
      LSB_JOBINDEX: "{task}",
      LSB_MCPU_HOSTS: nodes.map((node) => `${node} 1`).join(" "),
    };
    const seconds = options["-W"] && 60 * options["-W"][0];
    const number = enqueue({
      name,
      output: options["-o"][0],
      tasks: range,
      after,
      seconds,
      nodes,
      cwd: process.cwd(),
      env,
      requeueOn: Number(options["-Q"]),
    });
    console.log(`Memory reservation is (MB): 1024\nJob <${number}> is submitted to default queue <normal>.`);
  },
  bjobs() {
    const fields = parse(args, ["-u", "-o"], ["-a", "-json"]).options["-o"][0].toUpperCase().split(" ");
    const records = tasks().map((it) => {
      const all = {
        JOBID: it.number,
        JOBINDEX: it.task,
        OUTPUT_FILE: it.output,
        JOB_NAME: it.name + bracket(it),
        STAT: { held: "PEND", queued: "PEND", running: "RUN", ended: it.cause || it.status ? "EXIT" : "DONE" }[
          it.state
        ],
        EXIT_CODE: it.status || "",
        EXIT_REASON:
          { cancelled: "TERM_OWNER: job killed by owner", limit: "TERM_RUNLIMIT: job killed" }[it.cause] ?? "",
      };
      return Object.fromEntries(fields.map((field) => [field, String(all[field])]));
    });
    if (records.length === 0) fail("No job found", 255);
    console.log(JSON.stringify({ COMMAND: "bjobs", JOBS: records.length, RECORDS: records }, null, 2));
  },
  bkill() {
    for (const id of args) {
      named(id).forEach(cancel);
      if (named(id).some(isLive)) console.log(`Job <${id}> is being terminated`);
      else complain(`Job <${id}>: Job has already finished`, 255);
    }
  },
};

fs.appendFileSync(`${folder}/calls`, `${command}\n`);
if (isSet("down") && args[0] !== "--version") fail(`${command}: cannot connect to server (errno=111)`);
({ torque, pbs, moab, lsf })[system][command]();
