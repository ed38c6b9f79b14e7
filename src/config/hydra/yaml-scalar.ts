import { floatValue, integerValue, type Value } from "../value.js";

const WORDS = new Map<string, Value>([
  ["", null],
  ["~", null],
  [".NaN", Number.NaN],
  [".nan", Number.NaN],
  [".NAN", Number.NaN],
]);
for (const [word, value] of Object.entries({
  null: null,
  true: true,
  yes: true,
  on: true,
  false: false,
  no: false,
  off: false,
})) {
  for (const spelling of [word, word.toUpperCase(), word.charAt(0).toUpperCase() + word.slice(1)])
    WORDS.set(spelling, value);
}

const INTEGER = /^[-+]?(?:0b_*[01][01_]*|0x_*[\da-fA-F][\da-fA-F_]*|0[0-7_]*|[1-9][\d_]*(?::[0-5]?\d)*)$/;
const FLOAT = new RegExp(
  `^(?:${[
    String.raw`[-+]?\d+(?:_\d+)*(?:\.[\d_]*)?[eE][-+]?\d+`,
    String.raw`(?:[-+]?\d[\d_]*\.|\.\d)[\d_]*(?:[eE][-+]\d+)?`,
    String.raw`[-+]?\d[\d_]*(?::[0-5]?\d)+\.[\d_]*`,
  ].join("|")})$`,
);

function integerOf(digits: string): bigint {
  if (/^0\d/.test(digits)) return BigInt(`0o${digits}`);
  return digits.split(":").reduce((total, part) => total * 60n + BigInt(part), 0n);
}

/** Reads an unquoted YAML scalar as OmegaConf does: YAML 1.1 without dates, y and n, and with 1e-4 as a float. */
export function yamlScalar(text: string): Value {
  const word = WORDS.get(text);
  if (word !== undefined) return word;
  if (!/^[-+.\d]/.test(text)) return text;
  const sign = text.startsWith("-") ? -1 : 1;
  const digits = text.replace(/^[-+]|_/g, "");
  if (INTEGER.test(text)) return integerValue(BigInt(sign) * integerOf(digits));
  if (/^[-+]?\.(?:inf|Inf|INF)$/.test(text)) return sign * Number.POSITIVE_INFINITY;
  if (!FLOAT.test(text)) return text;
  const places = digits.split(":").reverse();
  return floatValue(sign * places.reduce((total, part, place) => total + Number(part) * 60 ** place, 0));
}
