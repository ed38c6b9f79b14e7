// Each is far above real use, and is stated in docs/yaml-configs.md.

export const MAX_FILE_BYTES = 2 ** 20;
/** Values in one file or config, once aliases and interpolations are expanded. */
export const MAX_VALUES = 1_000_000;
/** Characters in the keys and strings of one file or config, once aliases and interpolations are expanded. */
export const MAX_TOTAL_TEXT = 10_000_000;
/** Files that the defaults lists of one config bring in. */
export const MAX_PARTS = 10_000;
/** Characters in a string that interpolations build. */
export const MAX_TEXT = 1_000_000;
/** Interpolations and levels of nesting that wait for one another. */
export const MAX_CHAIN = 256;
