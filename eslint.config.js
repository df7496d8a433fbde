import { builtinModules } from 'node:module';
import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** A folder may import the layers after its own. Folders that share a layer do not know each other. */
const LAYERS = [
  ['cli'],
  ['runtime'],
  ['transfer'],
  ['web'],
  ['compat'],
  ['api'],
  ['worker'],
  ['service'],
  ['activities'],
  ['gateways', 'ledger'],
  ['client'],
  ['platform'],
  ['workflows'],
  ['schedule'],
];
const SOURCE_FOLDERS = LAYERS.flat();
const SUPPORTING_FOLDERS = ['test', 'bench', 'examples', 'scripts'];

const inFolders = (folders) => `^(\\.\\./)+(${folders.join('|')})/`;

const nodeModules = (message) => ({ regex: `^(node:|(${builtinModules.join('|')})$)`, message });

const FURTHER_LIMITS = {
  schedule: [
    nodeModules('schedule/ is pure: it does no I/O.'),
    { regex: '^@temporalio/', message: 'schedule/ is pure: it knows nothing of Temporal.' },
  ],
  workflows: [
    nodeModules('Workflow code runs in a sandbox without Node modules.'),
    { regex: inFolders(['activities']), allowTypeImports: true, message: 'Workflows see activities as types only.' },
    {
      regex: '^(luxon|zod)(/|$)|/schedule/zone\\.js$',
      allowTypeImports: true,
      message: 'Zone data and validation change between releases and would break replay. Use them in an activity.',
    },
  ],
};

function importLimits(folder) {
  const depth = LAYERS.findIndex((layer) => layer.includes(folder));
  const outOfReach = LAYERS.slice(0, depth + 1)
    .flat()
    .filter((other) => other !== folder && !(folder === 'workflows' && other === 'activities'));
  const direction = {
    regex: inFolders([...outOfReach, ...SUPPORTING_FOLDERS]),
    message: `Imports point down this list only: ${LAYERS.map((layer) => layer.join('|')).join(', ')}.`,
  };
  return {
    files: [`${folder}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns: [direction, ...(FURTHER_LIMITS[folder] ?? [])] }] },
  };
}

const NO_CLOCK = 'schedule/ has no clock. Take the time as an argument.';

const unusedVariables = ['error', { argsIgnorePattern: '^_', varsIgnorePattern: '^_', ignoreRestSiblings: true }];

export default defineConfig(
  globalIgnores(['dist/', 'coverage/', '.episodic/', 'test/fixtures/']),
  { linterOptions: { reportUnusedDisableDirectives: 'error' } },
  js.configs.recommended,
  {
    extends: [tseslint.configs.recommended],
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      // The rule would need a list of every Node and browser global.
      'no-undef': 'off',
      '@typescript-eslint/no-unused-vars': unusedVariables,
    },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { files: ['test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  {
    files: SOURCE_FOLDERS.map((folder) => `${folder}/**/*.ts`),
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/no-unnecessary-condition': ['error', { allowConstantLoopConditions: true }],
      '@typescript-eslint/no-unused-vars': unusedVariables,
      // Fastify plugins and implementations of asynchronous interfaces are async without awaiting.
      '@typescript-eslint/require-await': 'off',
      '@typescript-eslint/restrict-template-expressions': [
        'error',
        { allowNumber: true, allowAny: false, allowBoolean: false, allowNullish: false, allowRegExp: false },
      ],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  SOURCE_FOLDERS.map(importLimits),
  {
    files: ['schedule/**/*.ts'],
    rules: {
      'no-restricted-globals': ['error', 'process', 'fetch', 'performance', 'setTimeout', 'setInterval'],
      'no-restricted-properties': [
        'error',
        { object: 'Date', property: 'now', message: NO_CLOCK },
        { object: 'DateTime', property: 'now', message: NO_CLOCK },
        { object: 'Math', property: 'random', message: 'schedule/ is pure: the same input gives the same output.' },
      ],
      'no-restricted-syntax': [
        'error',
        { selector: 'NewExpression[callee.name="Date"][arguments.length=0]', message: NO_CLOCK },
        { selector: 'CallExpression[callee.name="Date"]', message: NO_CLOCK },
      ],
    },
  },
);
