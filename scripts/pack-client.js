// Packs `episodic-client` from dist/. Further arguments, such as --pack-destination, go to `npm pack`.
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { format } from 'prettier';
import { plainDeclarations } from './plain-declarations.js';

const root = dirname(import.meta.dirname);
const entry = join(root, 'dist', 'client', 'http', 'index');
const { version, license, engines } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

const manifest = {
  name: 'episodic-client',
  version,
  description: "A typed client for Episodic's HTTP API, with no dependencies.",
  license,
  engines,
  type: 'commonjs',
  main: './index.js',
  types: './index.d.ts',
  exports: {
    '.': {
      import: { types: './index.d.mts', default: './index.mjs' },
      default: { types: './index.d.ts', default: './index.js' },
    },
    './package.json': './package.json',
  },
};

const readme = `# episodic-client

${manifest.description} It works from ESM, CommonJS and Jest.

\`\`\`ts
import { EpisodicClient } from 'episodic-client';

const episodic = new EpisodicClient({ url: 'http://127.0.0.1:8080', apiKey: process.env.EPISODIC_API_KEY! });
console.log(await episodic.list({ needsAttention: true }));
\`\`\`

\`docs/library.md\` in Episodic's repository describes every method.
`;

const { outputFiles, metafile } = await build({
  absWorkingDir: root,
  entryPoints: [`${entry}.js`],
  bundle: true,
  format: 'cjs',
  platform: 'neutral',
  packages: 'external',
  metafile: true,
  write: false,
});
const needed = Object.values(metafile.outputs).flatMap(({ imports }) => imports.map(({ path }) => path));
if (needed.length > 0) throw new Error(`The client must load no package, but loads ${needed.join(', ')}.`);

const values = Object.keys(await import(pathToFileURL(`${entry}.js`).href));
const files = {
  'package.json': JSON.stringify(manifest, undefined, 2),
  'README.md': readme,
  'index.js': outputFiles[0].text,
  // One copy of the code serves both module systems, so `instanceof EpisodicError` holds in a program that uses both.
  'index.mjs': `import client from './index.js';\n\nexport const { ${values.join(', ')} } = client;\n`,
  'index.d.ts': await format(plainDeclarations(`${entry}.d.ts`), { parser: 'typescript', printWidth: 120 }),
  'index.d.mts': "export * from './index.js';\n",
};

const folder = mkdtempSync(join(tmpdir(), 'episodic-client-'));
try {
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  copyFileSync(join(root, 'LICENSE'), join(folder, 'LICENSE'));
  execFileSync('npm', ['pack', folder, ...process.argv.slice(2)], { stdio: 'inherit' });
} finally {
  rmSync(folder, { recursive: true });
}
