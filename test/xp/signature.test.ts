import { createHash } from "node:crypto";
import fc from "fast-check";
import objectHash from "object-hash";
import { describe, expect, test } from "vitest";
import { formatLiteral, parseLiteral } from "../../src/config/literal.js";
import { objectSource } from "../../src/config/object-source.js";
import { float, toValue } from "../../src/config/value.js";
import { exclusion } from "../../src/xp/delta.js";
import { defaultScheme } from "../../src/xp/signature.js";

const DEFAULTS = { lr: 0.1, seed: 0, tag: null, sizes: [1], model: { depth: 2, act: "relu" }, log: { every: 1 } };

function identify(argv, defaults: object = DEFAULTS, exclude = ["log.*"]) {
  return defaultScheme.identify(objectSource(toValue(defaults, "config")).resolve(argv), exclusion(exclude));
}

/** Users' folders are named after these. A release that changes one has lost their checkpoints. */
const VECTORS = [
  ["67cbf865735a", [], ""],
  ["fde8afb4566a", ["lr=0.01"], '["lr"]=0.01'],
  ["ed3e107ffb53", ["model.depth=4", "lr=1e-4"], '["lr"]=0.0001\n["model","depth"]=4'],
  ["de96c8113a33", ["lr=1e-7"], '["lr"]=1e-7'],
  ["68d702487b14", ["seed=1"], '["seed"]=1'],
  ["68d702487b14", ["seed=1.0", "log.every=5"], '["seed"]=1'],
  ["9c536b3c4fa1", ['seed="1"'], '["seed"]="1"'],
  ["2b4dcdffb610", ["seed=true"], '["seed"]=true'],
  ["e317ceb0481a", ["seed=null"], '["seed"]=null'],
  ["96e40515f511", ["seed=12345678901234567891"], '["seed"]=12345678901234567891'],
  ["8660d1899912", ["lr=1e21"], '["lr"]=1000000000000000000000'],
  ["3e80e7706de0", ["lr=nan", "seed=-inf"], '["lr"]=NaN\n["seed"]=-Infinity'],
  ["d0ba89a10336", ["sizes=[2,{b:1.5,a:x}]"], '["sizes"]=[2,{"a":"x","b":1.5}]'],
  ["60877fa70a9d", ["tag='é 日本\n'"], '["tag"]="é 日本\\n"'],
  ["e8e5d8907945", ["+opt={beta:0.9}"], '["opt","beta"]=0.9'],
  ["56dbd0083226", ["+opt={}"], '["opt"]={}'],
  ["9aea9f2d261a", ["~model.act"], '~["model","act"]'],
];

describe("pinned vectors", () => {
  test.each(VECTORS)("%s is the signature of %j", (sig, argv, deltaText) => {
    expect(identify(argv)).toMatchObject({ sig, deltaText });
    expect(objectHash(deltaText).slice(0, 12)).toBe(sig);
    // The same without the library, so that a change in it shows.
    const plain = createHash("sha1").update(`string:${deltaText.length}:${deltaText}`).digest("hex");
    expect(plain.slice(0, 12)).toBe(sig);
  });

  test("a group choice enters by name", () => {
    const resolved = { config: new Map(), defaults: new Map(), choices: new Map([["model", "large"]]) };
    expect(defaultScheme.identify(resolved, exclusion([]))).toMatchObject({
      sig: "096b5403e88f",
      deltaText: '@["model"]="large"',
    });
  });
});

const key = fc.stringMatching(/^[a-z][a-z0-9_]{0,5}$/);
const text = fc.oneof(
  fc.string({ unit: "grapheme" }),
  fc.string({ unit: fc.constantFrom(..."\"'\\ ,:[]{}=$\n\t1.e") }),
  fc.constantFrom("1", "1.0", "true", "null", "nan", "1e3", ""),
);
const scalar = fc.oneof(fc.constant(null), fc.boolean(), fc.integer(), fc.double(), fc.bigInt(), text);
const { item } = fc.letrec((tie) => ({
  item: fc.oneof({ maxDepth: 2 }, scalar, fc.array(tie("item"), { maxLength: 3 })),
}));
const settings = fc.dictionary(key, item, { maxKeys: 5, minKeys: 1 });
const argvOf = (values, prefix = "") =>
  Object.entries(values).map(([name, value]) => `${prefix}${name}=${formatLiteral(toValue(value, name))}`);
const unset = (values) => Object.fromEntries(Object.keys(values).map((name) => [name, "(unset)"]));
const reversed = (values) => Object.fromEntries(Object.entries(values).reverse());
const sigOf = (...args) => identify(...args).sig;

describe("a signature", () => {
  test("ignores the order of arguments and of keys", () => {
    fc.assert(
      fc.property(settings, (values) => {
        expect(sigOf(argvOf(reversed(values)), reversed(unset(values)))).toBe(sigOf(argvOf(values), unset(values)));
        const inList = (dict) => sigOf(argvOf({ sizes: [dict] }));
        expect(inList(reversed(values))).toBe(inList(values));
      }),
    );
  });

  test("ignores a new parameter, an explicit default, an overruled argument and an excluded key", () => {
    fc.assert(
      fc.property(settings, item, item, (values, extra, other) => {
        const [argv, defaults] = [argvOf(values), unset(values)];
        const sig = sigOf(argv, defaults);
        const grown = { ...defaults, Extra: extra };
        expect(sigOf(argv, grown)).toBe(sig);
        expect(sigOf([...argvOf({ Extra: other }), ...argv, ...argvOf({ Extra: extra })], grown)).toBe(sig);
        expect(sigOf([...argv, ...argvOf({ Extra: other })], grown, ["Ex*"])).toBe(sig);
      }),
    );
  });

  test("survives an added key's move into the defaults", () => {
    fc.assert(
      fc.property(settings, (values) => {
        expect(sigOf(argvOf({ New: values }, "+"), {})).toBe(sigOf(argvOf(values, "New."), { New: unset(values) }));
      }),
    );
  });

  test("takes 1 and 1.0 for one number, and tells it from text and booleans", () => {
    fc.assert(
      fc.property(fc.integer(), (number) => {
        const [whole, point, quoted, listed] = [number, float(number), `${number}`, [number]].map((tag) =>
          sigOf(argvOf({ tag })),
        );
        expect(point).toBe(whole);
        expect(new Set([whole, quoted, listed, sigOf(["tag=true"]), sigOf(["~tag"]), sigOf([])]).size).toBe(6);
      }),
    );
  });

  test("differs for neighbouring long seeds, and for any two texts", () => {
    fc.assert(
      fc.property(fc.bigInt(10n ** 19n, 10n ** 20n), text, text, (seed, one, other) => {
        expect(sigOf([`seed=${seed}`])).not.toBe(sigOf([`seed=${seed + 1n}`]));
        expect(sigOf(argvOf({ tag: one })) === sigOf(argvOf({ tag: other }))).toBe(one === other);
      }),
    );
  });

  test("keeps a delta that reads back with the same keys", () => {
    fc.assert(
      fc.property(settings, (values) => {
        const { deltaText, sig } = identify(argvOf(values), unset(values));
        const changes = defaultScheme.parse(deltaText);
        const argv = changes.map(({ path, value }) => `${path.join(".")}=${formatLiteral(value)}`);
        expect(sigOf(argv, unset(values))).toBe(sig);
      }),
    );
  });
});

test("any value survives being written as an argument", () => {
  fc.assert(
    fc.property(fc.oneof(item, settings), (plain) => {
      // Only a float has a negative zero.
      fc.pre(!/-0\b(?!\.)/.test(fc.stringify(plain)));
      const value = toValue(plain, "value");
      expect(parseLiteral(formatLiteral(value))).toEqual(value);
    }),
  );
});
