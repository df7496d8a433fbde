import type { NumberCell } from '../sheet.js';
import type { Archive } from './archive.js';

const MAX_XML_BYTES = 32 * 1024 * 1024;

export type NumberFormat = Pick<NumberCell, 'isMoment' | 'width' | 'signs'>;

/** The ranges of ECMA-376's built-in formats that show a date or time, the East Asian ones included. */
const BUILT_IN_MOMENTS = [
  [14, 22],
  [27, 36],
  [45, 47],
  [50, 58],
] as const;

/**
 * From `[$€-407]`, `"kr"`, `\$` or a bare `£`. Other literal text is returned too, for the reader of amounts to judge.
 * The built-in currency formats show whatever currency the viewer's computer has, so they say nothing.
 */
function signsIn(code: string): string[] {
  const literals = code.matchAll(/\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|((?:"[^"]*"|\\.|\p{Sc})+)/gu);
  const texts = [...literals].map(([, tagged, literal]) => tagged ?? literal?.replace(/["\\]/g, '') ?? '');
  return [...new Set(texts.flatMap((text) => text.normalize('NFKC').match(/[\p{L}\p{Sc}]+/gu) ?? []))];
}

function formatOf(id: number, code: string | undefined): NumberFormat {
  if (code === undefined) {
    return { isMoment: BUILT_IN_MOMENTS.some(([first, last]) => id >= first && id <= last), width: 0, signs: [] };
  }
  const symbols = code.slice(0, 255).replace(/"[^"]*"|\[[^\]]*\]|[\\_*]./g, '');
  return {
    isMoment: /[ymdhs]/i.test(symbols) && !/[#?]|standard/i.test(symbols),
    width: /^0{2,40}$/.test(code) ? code.length : 0,
    signs: signsIn(code.slice(0, 255)),
  };
}

/** By the index that a cell gives as its style. */
export async function readNumberFormats(archive: Archive, path: string | undefined): Promise<NumberFormat[]> {
  if (path === undefined) return [];
  const codes = new Map<number, string | undefined>();
  const ids: number[] = [];
  // Both tags also occur in other sections, for conditional formats and named styles.
  let section = '';
  await archive.visit(
    path,
    {
      open(name, { numFmtId, formatCode }) {
        if (name === 'numFmts' || name === 'cellXfs') section = name;
        if (name === 'numFmt' && section === 'numFmts') codes.set(Number(numFmtId), formatCode);
        if (name === 'xf' && section === 'cellXfs') ids.push(Number(numFmtId ?? 0));
      },
      close(name) {
        if (name === section) section = '';
      },
    },
    MAX_XML_BYTES,
  );
  const formats = new Map([...new Set(ids)].map((id) => [id, formatOf(id, codes.get(id))]));
  return ids.flatMap((id) => formats.get(id) ?? []);
}
