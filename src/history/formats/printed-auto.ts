// Finds metrics in printed lines with no pattern from the user: `loss=0.9`, `val_acc: 0.5`, `Epoch 2/10`.
import { numberIn } from "./numbers.js";
import { PrintedReader } from "./printed.js";

const SPLIT = "train|training|val|valid|validation|test|testing|eval|evaluation|dev";
const NUMBER = String.raw`[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)`;
/** A number that goes on as a time, a date, a version, a ratio, a thousands group or a unit is no metric. */
const ENDS_HERE = String.raw`(?![\w]|[:/.-]\d|,\d{3}(?![\d.]))`;
const NAME = String.raw`(?<![\w./@-])(?:(?<split>${SPLIT})\.? +)?(?:(?<aside>best|min|max) +(?:(?<inner>${SPLIT}) +)?)?(?<name>[a-z][\w./@-]{0,79})`;
/** A value may be quoted, wrapped as in `tensor(0.5)`, or follow a ratio as in `98/100 (98%)`. */
const VALUE = String.raw`['"]?(?:[a-z][\w.]*\(\[?|\d+/\d+ +\((?=[\d.]+%))?(?<value>${NUMBER})${ENDS_HERE}`;
const PAIR = new RegExp(String.raw`${NAME}['"]?(?<sign> *[=:]\s*| +)${VALUE}`, "gi");

const counter = (names: string): RegExp =>
  new RegExp(
    String.raw`(?<![\w/-]|\b(?:best|per|every|each|max|from|last|total|warmup) )(?:${names})['"]?[\s:=#[('"]*(\d+(?:,\d{3})*(?:\.\d+)?)(?![\w%]|\.\d)`,
    "i",
  );
const COUNTERS = [
  ["epoch", counter("epoch")],
  ["step", counter("global[_ ]step|step|iter|iteration")],
] as const;
const COUNTER_NAME = /^(epoch|global_step|step|iter|iteration|v_num)$/i;

const METRIC_NAME =
  /(^|[_./-])(loss(es)?|acc|accuracy|err|error|ppl|perplexity|bpc|bleu|rouge\w*|wer|cer|f1|auc|auroc|m?ap|m?iou|dice|precision|recall|r?mse|mae|nll|psnr|ssim|fid|score|reward|return|top-?[15])($|[\d_./@-])/i;
/** A line that opens with a split other than training, as in "Test set: loss: 0.3", lends its name to its metrics. */
const HEADING = new RegExp(
  String.raw`^[\W\d]*(?:epoch[\W\d]+)?(?!train)(${SPLIT})(?![\w/.-])(?! *[=:]\s*[\d.]+\s*($|,))`,
  "i",
);
const HAS_SPLIT = new RegExp(`(^|[_./-])(${SPLIT})($|[_./-])`, "i");
const NOT_METRICS = /Namespace\(|Warning:|Error:|^\s*File "|^dora: /;

/** "Loss" and "loss" are one metric, while "mAP" keeps its capitals. */
const spelt = (word: string): string => (/^[A-Z][^A-Z]*$/.test(word) ? word.toLowerCase() : word);

/** `onRepeat` is told of a name that the line has twice, of which only the first is read. */
function pairsIn(line: string, onRepeat: (name: string) => void): Map<string, number> {
  const pairs = new Map<string, number>();
  const heading = HEADING.exec(line)?.[1];
  let lastSplit: string | undefined;
  for (const { groups = {} } of line.matchAll(PAIR)) {
    const { split, aside, inner, name = "", sign = "", value = "" } = groups;
    // Without a sign, or with a bare colon as in cuda:0, only a metric's name makes it one.
    const isClear = sign.includes("=") || /:\s/.test(sign) || METRIC_NAME.test(name);
    const number = numberIn(value);
    if (!isClear || number === undefined || COUNTER_NAME.test(name) || /\.(py|cc?|cpp|h)$/.test(name)) continue;
    // In "Val loss: 2, acc: 1", the accuracy is of the validation too.
    lastSplit = split ?? lastSplit;
    const inherited =
      inner || HAS_SPLIT.test(name) ? undefined : METRIC_NAME.test(name) ? (lastSplit ?? heading) : heading;
    const full = [...[split ?? inherited, aside, inner].flatMap((word) => word?.toLowerCase() ?? []), spelt(name)].join(
      "_",
    );
    if (pairs.has(full)) onRepeat(full);
    else pairs.set(full, number);
  }
  return pairs;
}

/** On a line with no metrics, a count after any other word is prose, as in "No improvement since epoch 3". */
const BEFORE_A_COUNT = new RegExp(
  `(^|[^a-z ]|\\b(${SPLIT}|start\\w*|begin\\w*|running|finished|completed|info|(end|start) of)) *$`,
  "i",
);

function countsIn(line: string, hasMetrics: boolean): [string, number][] {
  return COUNTERS.flatMap(([name, pattern]): [string, number][] => {
    const match = pattern.exec(line);
    const counts =
      match?.[1] && (hasMetrics || BEFORE_A_COUNT.test(line.slice(Math.max(0, match.index - 40), match.index)));
    return counts ? [[name, Number(match[1]?.replaceAll(",", ""))]] : [];
  });
}

export class AutoReader extends PrintedReader {
  private lastLine = "";
  /** Names that were printed once, on a line with nothing else to show that they are metrics. Most are settings. */
  private readonly inDoubt = new Map<string, { row: number; value: number }>();

  override startAgain(start: number): void {
    super.startAgain(start);
    this.inDoubt.clear();
  }

  protected takeLine(line: string, isRedrawn: boolean): void {
    if (!/\d|nan|inf/i.test(line) || NOT_METRICS.test(line)) return;
    const { series } = this;
    const onRepeat = (name: string): void =>
      series.remark("repeat", `has ${name} twice on a line, and only the first was read`);
    const pairs = pairsIn(line.replace(/\w{2,8}:\/\/\S+/g, ""), onRepeat);
    const counts = countsIn(line, pairs.size > 0);
    // If the first epoch is announced only when it is over, the order of the lines tells which values are its own.
    const isFirstEpoch = series.epochs.length === 0 && counts.some(([name]) => name === "epoch");
    if (isFirstEpoch && /\b(done|finished|completed?|end)\b/i.test(line)) series.namesEpochFirst = undefined;
    // A bar is drawn again as time passes, whether or not its values have changed.
    const text = String([...counts, ...pairs]);
    if (text === "" || (isRedrawn && text === this.lastLine)) return;
    this.lastLine = text;
    this.addLine(Object.fromEntries(counts));
    const isAboutTraining = counts.length > 0 || [...pairs.keys()].some((name) => METRIC_NAME.test(name));
    for (const [name, value] of pairs) this.addValue(name, value, isAboutTraining);
  }

  private addValue(name: string, value: number, isSure: boolean): void {
    const { series, inDoubt } = this;
    const first = inDoubt.get(name);
    if (!isSure && !first && !series.columns.has(name)) {
      inDoubt.set(name, { row: series.rowCount - 1, value });
      return;
    }
    if (first && !isSure) series.add(name, first.value, first.row);
    inDoubt.delete(name);
    series.add(name, value);
  }
}
