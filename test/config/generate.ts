/** Seeded makers of trees, arguments and texts. */
export class Dice {
  constructor(private state: number) {}

  below(limit) {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.state / 2 ** 32) * limit);
  }

  chance(percent) {
    return this.below(100) < percent;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  some(least, most, make) {
    return Array.from({ length: least + this.below(most - least + 1) }, (_, index) => make(index));
  }

  shuffled(items) {
    const rest = [...items];
    return items.map(() => rest.splice(this.below(rest.length), 1)[0]);
  }

  /** Tokens strung together at random, which is mostly nonsense. */
  soup(tokens, most) {
    return this.some(1, most, () => this.pick(tokens)).join("");
  }
}

const words = (text) => text.trim().split(/\s+/);

const GROUPS = ["db", "model", "model/enc", "opt", "extra"];
const OPTIONS = ["a", "b", "c"];
const SCALARS = [...words("1 2 1.0 0 1e-4 true false null x y 'é' '1' [1,2] [] .nan"), "[{k: 1}]"];
const REFERENCES = words(
  "${lr} ${net.depth} run_${lr} ${net} ${sizes} ${sizes.0} ${sizes[1]} ${oc.env:DORA_UNSET,7} ['${lr}']",
);
const HEADERS = words("_global_ _global_ __global__ _group_ net _global_.net.inner _group_.sub other.deep");
const PACKAGES = words("backup _global_ _here_ net _global_.top");

function body(dice: Dice, mark) {
  const value = () => (dice.chance(20) ? dice.pick(REFERENCES) : dice.chance(2) ? "???" : dice.pick(SCALARS));
  const lines = [
    `who: ${mark}`,
    `${mark}: 1`,
    `p: ${value()}`,
    `q: ${value()}`,
    `sub: {r: ${dice.below(3)}, s: '\${.r}'}`,
    `net: {depth: ${dice.below(9)}}`,
    "copy: {depth: 5, more: 1}",
    `lr: ${dice.pick(["0.5", "1", "???"])}`,
  ];
  return lines.filter((_, index) => dice.chance(index < 2 ? 90 : 25)).join("\n");
}

function entry(dice: Dice, group) {
  const target = dice.chance(15) ? `@${dice.pick(PACKAGES)}` : "";
  if (dice.chance(10)) return `${group}/${dice.pick(OPTIONS)}${target}`;
  if (dice.chance(8)) return `optional ${group}${target}: ${dice.pick(["a", "absent"])}`;
  const unusual = ["null", "null", "[a, b]", "[c]", "???", "${db}", "b.yaml"];
  return `${group}${target}: ${dice.pick(dice.chance(20) ? unusual : OPTIONS)}`;
}

function defaultsList(dice: Dice, entries, overrides) {
  if (dice.chance(65)) entries.splice(dice.below(entries.length + 1), 0, "_self_");
  const all = [...entries, ...overrides];
  return all.length ? `defaults:\n${all.map((item) => `  - ${item}\n`).join("")}` : "";
}

function optionFile(dice: Dice, group, option) {
  const entries = [];
  if (option !== "a" && dice.chance(25))
    entries.push(dice.pick(["a", `/${group}/a`, "a@_here_", `/${group}/a@_here_`]));
  if (group === "model" && dice.chance(option === "a" ? 20 : 60))
    entries.push(entry(dice, dice.pick(["enc", "enc", "/model/enc"])));
  if (group === "model/enc" && dice.chance(20)) entries.push(dice.pick(["../shared", "/model/shared"]));
  if (group === "opt" && dice.chance(15)) entries.push(entry(dice, "/extra"));
  const overrides =
    group === "extra" && dice.chance(35)
      ? [`override /${dice.pick(["db", "model", "model/enc"])}: ${dice.pick(OPTIONS)}`]
      : [];
  const header =
    dice.chance(45) || overrides.length ? `# @package ${overrides.length ? "_global_" : dice.pick(HEADERS)}\n` : "";
  const list = entries.length + overrides.length ? defaultsList(dice, entries, overrides) : "";
  return `${dice.chance(4) ? "# a comment first\n" : ""}${header}${list}${body(dice, `${group.replace("/", "_")}_${option}`)}\n`;
}

export function makeTree(dice: Dice) {
  const files = { "model/shared.yaml": "# @package _global_\nshared: true\n" };
  for (const group of GROUPS) {
    for (const option of OPTIONS) files[`${group}/${option}.yaml`] = optionFile(dice, group, option);
  }
  const listed = dice.shuffled(["db", "model", "opt"]).filter((group) => group !== "opt" || dice.chance(60));
  const entries = listed.map((group) => (group === "db" ? `db: ${dice.pick(OPTIONS)}` : entry(dice, group)));
  if (dice.chance(25)) entries.push(`db@backup: ${dice.pick(OPTIONS)}`);
  if (dice.chance(35)) entries.push(`extra: ${dice.pick(["null", ...OPTIONS])}`);
  const overrides = [
    "override hydra/job_logging: disabled",
    `override db: ${dice.pick(OPTIONS)}`,
    "override model/enc: c",
  ];
  files["config.yaml"] = `${defaultsList(
    dice,
    entries,
    overrides.filter((_, index) => dice.chance(index < 2 ? 20 : 4)),
  )}
lr: 0.1
name: run_\${lr}
nothing:
workers: 4
sizes: [1, 2, {k: 3}]
net: {depth: 2, width: "\${.depth}", act: {kind: relu}}
copy: ${dice.pick(["${net}", "{depth: 1}"])}
hydra: {run: {dir: "\${now:%Y}"}}
${dice.chance(70) ? "dora: {exclude: [workers, 'sub.*', 'opt*']}\nslurm: {gpus: 2}" : ""}
`;
  return files;
}

const VALUES = words(
  `1 1.0 2 0.1 1e-5 true null x "1" 'é😀' [1,2] [] [\${lr}] \${net.depth} a\${lr} {depth:3} {b:1,a:{c:2}} nan int(2.5)`,
);
const KEYS = words(
  "lr lr name nothing workers net.depth net.width net.act.kind sizes sizes.0 sizes.2.k  sizes.9 net copy who db.who",
);
const NEW_KEYS = words("new new.b new.a net.new nothing nothing.x lr sizes net slurm.time dora.shared");

function makeArgument(dice: Dice) {
  const kind = dice.below(100);
  const option = () => dice.pick(dice.chance(12) ? ["[a,b]", "[]", "'b'", "absent"] : OPTIONS);
  if (kind < 30)
    return `${dice.pick(["db", "db", "model", "model", "opt", "extra", "model/enc", "db@backup"])}=${option()}`;
  if (kind < 40) return `+${dice.pick(["extra", "extra", "extra@net", "db@second", "opt", "model/enc"])}=${option()}`;
  if (kind < 44) return `~${dice.pick(["db", "model", "db=a", "opt", "db@backup", "model/enc"])}`;
  if (kind < 48) return `~${dice.pick(["workers", "workers=4", "workers=5", "net.act", "name=run_0.1"])}`;
  if (kind < 51) return dice.pick(["hydra.run.dir=x", "hydra/job_logging=stdout", "+hydra.job.env_set.X=1"]);
  if (kind < 68) return `${dice.pick(["+", "++"])}${dice.pick(NEW_KEYS)}=${dice.pick(VALUES)}`;
  return `${dice.pick(KEYS)}=${dice.pick(VALUES)}`;
}

export function makeArgv(dice: Dice) {
  const argv = dice.some(0, 3, () => makeArgument(dice));
  // Hydra alone has no rule for a repeated key, and it answers wherever Python Dora cannot.
  return [...new Map(argv.map((word) => [word.split("=")[0], word])).values()];
}

const NUMBER_TOKENS = words("0 1 7 9 10 _ . . e E - + : x b");
export const OVERRIDE_TOKENS = [
  ...NUMBER_TOKENS,
  ...words(String.raw`a true NULL inf nan [ ] [ ] { } {a: , , ' ' " " \ \ \, = ( ) / $ * ? @ % |`),
  ...["${a}", "${", " ", " ", "\t"],
];

export function makeOverride(dice: Dice, depth = 0) {
  const inner = (least, most) =>
    dice.some(least, most, () => makeOverride(dice, depth + 1)).join(dice.pick([",", " , "]));
  const kind = dice.below(depth > 1 ? 4 : 11);
  if (kind < 2) return dice.pick(words(`1 -3 2.5 1e3 1. true null abc "4" '1.5' 007 "a,b" 'TRUE' 1_0`));
  if (kind === 2) return dice.soup(NUMBER_TOKENS, 4);
  if (kind === 3) return dice.soup(OVERRIDE_TOKENS, 5);
  if (kind === 4) return `[${inner(0, 3)}]`;
  if (kind === 5) return `{${dice.pick(["a", "b c", "x.y", "1", "a\\:b"])}:${inner(1, 1)}}`;
  if (kind === 6) return `${dice.pick(["'", '"'])}${dice.soup(OVERRIDE_TOKENS, 5)}${dice.pick(["'", '"'])}`;
  if (kind === 7)
    return `range(${dice.pick(["", "-2,", "0.5,"])}${dice.pick(["3", "4", "2.0"])}${dice.pick(["", "", ",step=2", ",step=0.25"])})`;
  if (kind === 8) return inner(2, 3);
  return `${dice.pick(words("choice int float str bool sort"))}(${inner(1, 2)})`;
}

export const TEMPLATE_TOKENS = [
  ...words(
    "${ ${ ${ } } } ${a} ${d.k} ${l[1]} ${args: ${oc.select: ${s} ${d} ${n} ${f} a d l k s . . [ ] { , : ' \" \\ \\ $ 1 1.0 true null",
  ),
  " ",
];

export function makeTemplate(dice: Dice, depth = 0) {
  const inner = () => makeTemplate(dice, depth + 1);
  const argument = () =>
    dice.pick([inner, () => makeOverride(dice, 1), () => `'${inner()}'`, () => `[${inner()}, 2]`])();
  const kind = dice.below(depth > 1 ? 3 : 9);
  if (kind < 2)
    return `\${${dice.pick(words("a s d l n f t .k ..a ...a d.k d[k] l.0 l[2].z [a] alias.k d.${s} l.${one} absent"))}}`;
  if (kind === 2) return dice.soup(TEMPLATE_TOKENS, 5);
  if (kind < 5) return `\${args:${dice.some(0, 3, argument).join(dice.pick([",", " , "]))}}`;
  if (kind === 5)
    return `\${${dice.pick(["oc.select:absent,", "oc.select:d.k,", "oc.env:DORA_UNSET,", "oc.decode:"])}${argument()}}`;
  if (kind === 6 && depth === 0) return dice.pick(["${oc.dict.values:d}", "${m}", "as text: ${m}", "${args:${m}}"]);
  if (kind === 6)
    return `\${${dice.pick(["oc.dict.keys:d", "oc.select:.k", "oc.select:l.5", " a ", "oc.create:[1,{a:2}]"])}}`;
  return dice.some(2, 3, () => (dice.chance(50) ? inner() : dice.pick(["x", "\\", "\\\\", " ", "$", "}"]))).join("");
}

export function makeYamlScalar(dice: Dice) {
  const known = words(
    "yes No ON oFF y n ~ Null nULL .inf -.INF .NaN -.nan 2024-01-02 0o7 0x1F 1:30 1:30.5 1e3 1.e3 .5e3 .5e+3 -.5 1__0.0",
  );
  return dice.chance(10) ? dice.pick(known) : dice.soup(NUMBER_TOKENS, 6);
}
