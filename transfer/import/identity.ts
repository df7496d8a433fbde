import { createHash } from 'node:crypto';
import type { Customer, Terms } from '../../schedule/terms.js';

// Released files and ledgers depend on these recipes, so none of them may ever change.

function digest(parts: unknown[], length: number): string {
  return createHash('sha256')
    .update(JSON.stringify(parts))
    .digest()
    .toString('hex', 0, length / 2);
}

/**
 * The id of a row that has none. It comes from the card alone, and from nothing that a correction might touch: a row
 * with a new amount or date then meets its earlier self as a conflict, and is not billed as a second plan.
 */
export function derivedId({
  gateway,
  instrument,
}: {
  gateway: Terms['gateway'];
  instrument?: { token: string } | null;
}): string {
  return `imp_${digest([gateway, instrument?.token], 24)}`;
}

/** Ways to recognise a customer, the surest first. */
export function customerKeys({ reference, email, name }: Customer): string[] {
  return [reference, email, name].flatMap((text, kind) =>
    text === undefined ? [] : [digest([kind, text.toLowerCase()], 12)],
  );
}

/** Stands for a row's terms, whichever Unicode spelling they were saved in. */
export function termsDigest(submitted: string): string {
  return digest([submitted.normalize('NFKC')], 12);
}

/** Lets the ledger that made an export recognise its own schedule in a row that nobody has edited. */
export function exportMark(id: string, createdAt: string, terms: string): string {
  return `x${digest([id, createdAt, terms], 16)}`;
}
