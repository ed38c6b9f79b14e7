export interface Example {
  features: number[];
  label: number;
}

/** One row of weights for each output. The last weight of a row is its bias. */
type Layer = number[][];

/** A classifier with one hidden layer. It is plain data, so a checkpoint is its JSON. */
export interface Network {
  hidden: Layer;
  output: Layer;
}

/** A seeded generator of numbers in [0, 1). */
export function randomFrom(seed: number): () => number {
  let state = seed >>> 0;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

export function createNetwork(inputs: number, hidden: number, classes: number, random: () => number): Network {
  const layer = (from: number, to: number): Layer =>
    Array.from({ length: to }, () => Array.from({ length: from + 1 }, () => (2 * random() - 1) / Math.sqrt(from)));
  return { hidden: layer(inputs, hidden), output: layer(hidden, classes) };
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
const through = (layer: Layer, input: number[]): number[] =>
  layer.map((row) => sum(row.map((weight, i) => weight * (input[i] ?? 1))));

function forward(network: Network, features: number[]): { activations: number[]; probabilities: number[] } {
  const activations = through(network.hidden, features).map(Math.tanh);
  const logits = through(network.output, activations);
  const exponentials = logits.map((logit) => Math.exp(logit - Math.max(...logits)));
  return { activations, probabilities: exponentials.map((value) => value / sum(exponentials)) };
}

/** One step of gradient descent on the cross-entropy of one example. */
export function learn(network: Network, { features, label }: Example, lr: number): void {
  const { activations, probabilities } = forward(network, features);
  const outputErrors = probabilities.map((probability, k) => probability - (k === label ? 1 : 0));
  const hiddenErrors = activations.map(
    (value, j) => (1 - value ** 2) * sum(outputErrors.map((error, k) => error * network.output[k][j])),
  );
  const step = (layer: Layer, errors: number[], input: number[]): Layer =>
    layer.map((row, k) => row.map((weight, i) => weight - lr * errors[k] * (input[i] ?? 1)));
  network.output = step(network.output, outputErrors, activations);
  network.hidden = step(network.hidden, hiddenErrors, features);
}

export function evaluate(network: Network, examples: Example[]): { loss: number; accuracy: number } {
  const results = examples.map(({ features, label }) => {
    const { probabilities } = forward(network, features);
    return { loss: -Math.log(probabilities[label]), hit: probabilities[label] === Math.max(...probabilities) };
  });
  return {
    loss: sum(results.map(({ loss }) => loss)) / results.length,
    accuracy: results.filter(({ hit }) => hit).length / results.length,
  };
}
