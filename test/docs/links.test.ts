import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { REPOSITORY } from '../support/cli.js';
import { readPage } from './pages.js';

const markdownIn = (folder: string) =>
  readdirSync(join(REPOSITORY, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name));
const manual = markdownIn('docs');
const pages = ['.', 'docs', 'examples/merchant-app', 'examples/temporal-app'].flatMap(markdownIn);
const proseOf = (page: string) => readPage(page).replace(/^ *```[^]*?^ *```$/gm, '');

/** As GitHub makes them. A heading's second use gets `-1`. */
function anchorsOf(page: string): string[] {
  const names = Array.from(proseOf(page).matchAll(/^#+ (.*)$/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return names.map((name, index) => {
    const earlier = names.slice(0, index).filter((other) => other === name).length;
    return earlier === 0 ? name : `${name}-${earlier}`;
  });
}

function linksOf(page: string) {
  return Array.from(proseOf(page).matchAll(/\]\((?![a-z]+:)([^)#]*)(?:#([^)]*))?\)/g), ([, path, anchor]) => ({
    page,
    file: path === '' ? page : join(dirname(page), path),
    anchor,
  }));
}

test('every relative link leads to a file, and every anchor to a heading', () => {
  const links = pages.flatMap(linksOf);
  const broken = links.filter(
    ({ file, anchor }) =>
      !existsSync(join(REPOSITORY, file)) || (anchor !== undefined && !anchorsOf(file).includes(anchor)),
  );
  expect(links.length).toBeGreaterThan(100);
  expect(broken).toEqual([]);
});

test('the README leads to every page of the manual', () => {
  const linked = linksOf('README.md').map(({ file }) => file);
  expect(manual.filter((page) => !linked.includes(page))).toEqual([]);
});
