import { crc32, deflateRawSync } from 'node:zlib';

/** `declaredSize` lies about what the parts unpack to. */
export function zip(parts: Record<string, string>, declaredSize?: number) {
  const [bodies, directory]: Buffer[][] = [[], []];
  const littleEndian = (...fields: [number, number][]) =>
    Buffer.concat(
      fields.map(([value, size]) => {
        const bytes = Buffer.alloc(size);
        bytes.writeUIntLE(value, 0, size);
        return bytes;
      }),
    );
  let offset = 0;
  for (const [path, text] of Object.entries(parts)) {
    const [name, packed] = [Buffer.from(path), deflateRawSync(text)];
    const size = declaredSize ?? Buffer.byteLength(text);
    // prettier-ignore
    const common = littleEndian([20, 2], [0, 2], [8, 2], [0, 4], [crc32(text), 4], [packed.length, 4], [size, 4], [name.length, 2], [0, 2]);
    const body = Buffer.concat([littleEndian([0x04034b50, 4]), common, name, packed]);
    bodies.push(body);
    directory.push(littleEndian([0x02014b50, 4], [20, 2]), common, Buffer.alloc(10), littleEndian([offset, 4]), name);
    offset += body.length;
  }
  const index = Buffer.concat(directory);
  const count: [number, number] = [bodies.length, 2];
  const end = littleEndian([0x06054b50, 4], [0, 4], count, count, [index.length, 4], [offset, 4], [0, 2]);
  return Buffer.concat([...bodies, index, end]);
}

export const dateCell = (serial: number) => `<c s="1"><v>${serial}</v></c>`;
export const paddedCell = (value: number) => `<c s="2"><v>${value}</v></c>`;
export const yenCell = (value: number) => `<c s="3"><v>${value}</v></c>`;
export const poundCell = (value: number) => `<c s="4"><v>${value}</v></c>`;
export const kronaCell = (value: number) => `<c s="5"><v>${value}</v></c>`;
export const numberCell = (digits: string) => `<c><v>${digits}</v></c>`;

/** A cell that starts with `<c` is XML, and any other is text. */
export function sheetXml(rows: string[][], after = '') {
  const cell = (text: string) => (text.startsWith('<c') ? text : `<c t="inlineStr"><is><t>${text}</t></is></c>`);
  return `<worksheet><sheetData>${rows.map((cells) => `<row>${cells.map(cell).join('')}</row>`).join('')}</sheetData>${after}</worksheet>`;
}

export function workbook(
  sheets: Record<string, string>,
  { date1904 = false, strings = '', declaredSize = undefined as number | undefined } = {},
) {
  const relation = (id, type, target) =>
    `<Relationship Id="${id}" Type="http://example.com/${type}" Target="${target}"/>`;
  const names = Object.keys(sheets);
  const listed = names.map((name) => `<sheet name="${name}" r:id="${name}"/>`).join('');
  const relations = [
    ...names.map((name) => relation(name, 'worksheet', `/xl/${name}.xml`)),
    relation('a', 'styles', 'styles.xml'),
    relation('b', 'sharedStrings', 'strings.xml'),
  ];
  const parts = {
    'xl/workbook.xml': `<workbook xmlns:r="r"><workbookPr date1904="${date1904}"/><sheets>${listed}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${relations.join('')}</Relationships>`,
    'xl/strings.xml': `<sst>${strings}</sst>`,
    'xl/styles.xml':
      '<styleSheet><numFmts><numFmt numFmtId="164" formatCode="0000"/>' +
      '<numFmt numFmtId="165" formatCode="[$¥-411]#,##0"/>' +
      '<numFmt numFmtId="166" formatCode="_-&quot;£&quot;* #,##0.00&quot; a month&quot;;[Red]\\-0.00"/>' +
      '<numFmt numFmtId="167" formatCode="#,##0.00\\ &quot;kr&quot;"/></numFmts>' +
      '<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/>' +
      '<xf numFmtId="165"/><xf numFmtId="166"/><xf numFmtId="167"/></cellXfs></styleSheet>',
    ...Object.fromEntries(names.map((name) => [`xl/${name}.xml`, sheets[name]])),
  };
  return zip(parts, declaredSize);
}
