import { createHash } from 'node:crypto';

/** Choices that depend on the seed and on their own name alone, so the order in which things happen cannot change them. */
export function seededChoices(seed: number) {
  const fraction = (name: string) => createHash('sha256').update(`${seed}/${name}`).digest().readUInt32BE() / 2 ** 32;
  return { fraction, pick: <T>(name: string, items: readonly T[]) => items[Math.floor(fraction(name) * items.length)] };
}

export type Choices = ReturnType<typeof seededChoices>;
