import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { REPOSITORY } from '../support/cli.js';

export const readPage = (path: string) => readFileSync(join(REPOSITORY, path), 'utf8');

/** A page's fenced blocks, in order. */
export function blocksOf(path: string): { language: string; text: string }[] {
  return Array.from(readPage(path).matchAll(/^```(\w*)\n([^]*?)\n```$/gm), ([, language, text]) => ({
    language,
    text,
  }));
}
