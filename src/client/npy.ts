import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";

const DTYPES = {
  f8: Float64Array,
  f4: Float32Array,
  i1: Int8Array,
  i2: Int16Array,
  i4: Int32Array,
  i8: BigInt64Array,
  u1: Uint8Array,
  u2: Uint16Array,
  u4: Uint32Array,
  u8: BigUint64Array,
  b1: Uint8Array,
};
type Dtype = keyof typeof DTYPES;

/** The last axis varies fastest. */
export interface NdArray {
  data: InstanceType<(typeof DTYPES)[Dtype]>;
  shape: number[];
}

const MAGIC = Buffer.from("\x93NUMPY", "latin1");
const ALIGNMENT = 64;

const dtypeOf = (data: unknown): string | undefined =>
  Object.entries(DTYPES).find(([, Data]) => data instanceof Data)?.[0];
const isData = (data: unknown): data is NdArray["data"] => dtypeOf(data) !== undefined;
const isLength = (value: unknown): value is number => Number.isInteger(value) && Number(value) >= 0;
const sizeOf = (shape: readonly number[]): number => shape.reduce((size, length) => size * length, 1);

function fromLists(lists: unknown[]): NdArray {
  const shape: number[] = [];
  let level: unknown[] = [lists];
  while (Array.isArray(level[0])) {
    const { length } = level[0];
    if (!level.every((item) => Array.isArray(item) && item.length === length))
      throw new DoraError("The lists of an npy array must be of one length.");
    shape.push(length);
    level = level.flat();
  }
  if (!level.every((item) => typeof item === "number")) throw new DoraError("An npy array holds numbers only.");
  return { data: Float64Array.from(level), shape };
}

/** Takes a typed array, `{ data, shape }` or nested lists of numbers. */
export function encodeNpy(value: unknown): Buffer {
  const given = Array.isArray(value) ? fromLists(value) : ArrayBuffer.isView(value) ? { data: value } : value;
  if (!isRecord(given) || !isData(given.data))
    throw new DoraError("An npy artifact is a typed array, { data, shape }, or lists of numbers.");
  const { data, shape = [data.length] } = given;
  if (!Array.isArray(shape) || !shape.every(isLength) || sizeOf(shape) !== data.length)
    throw new DoraError(`The shape [${shape}] does not fit ${data.length} numbers.`);
  const axes = shape.map((length) => `${length},`).join(" ");
  const text = `{'descr': '<${dtypeOf(data)}', 'fortran_order': False, 'shape': (${axes}), }`;
  const prefix = Buffer.concat([MAGIC, Buffer.of(1, 0, 0, 0)]);
  const length = Math.ceil((prefix.length + text.length + 1) / ALIGNMENT) * ALIGNMENT - prefix.length;
  prefix.writeUInt16LE(length, MAGIC.length + 2);
  const header = Buffer.from(`${text.padEnd(length - 1)}\n`);
  return Buffer.concat([prefix, header, new Uint8Array(data.buffer, data.byteOffset, data.byteLength)]);
}

export function decodeNpy(bytes: Buffer, path: string): NdArray {
  if (bytes.length < 12 || !bytes.subarray(0, MAGIC.length).equals(MAGIC))
    throw new DoraError(`${path} is no npy file.`);
  const start = bytes[MAGIC.length] === 1 ? 10 + bytes.readUInt16LE(8) : 12 + bytes.readUInt32LE(8);
  const header = bytes.toString("latin1", 0, start);
  const dtype = /'descr': *'[<|](\w+)'/.exec(header)?.[1];
  const Data = Object.entries(DTYPES).find(([name]) => name === dtype)?.[1];
  if (!Data || /'fortran_order': *True/.test(header))
    throw new DoraError(`${path} has a type or an order that JavaScript has no array for. Load it with NumPy.`);
  const shape = (/'shape': *\(([^)]*)\)/.exec(header)?.[1]?.match(/\d+/g) ?? []).map(Number);
  const end = start + sizeOf(shape) * Data.BYTES_PER_ELEMENT;
  if (end > bytes.length) throw new DoraError(`${path} is cut short.`);
  return { data: new Data(new Uint8Array(bytes.subarray(start, end)).buffer), shape };
}
