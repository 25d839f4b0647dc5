import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

const ENTRY = ['functions', 'api', 'cli'];
const LOWER = [
  'certyo',
  'dataverse',
  'intake',
  'mapping',
  'queue',
  'store',
  'telemetry',
  'writeback',
];

/** Imports run one way: functions, api and cli -> pipeline -> the rest. */
const forbid = (files, folders, message) => ({
  files,
  rules: {
    'no-restricted-imports': [
      'error',
      { patterns: [{ regex: `^(\\./|(\\.\\./)+)(${folders.join('|')})/`, message }] },
    ],
  },
});

export default defineConfig(
  { ignores: ['dist', '.sluice', '.cache'] },
  js.configs.recommended,
  ts.configs.recommended,
  // The type checker, or the run itself, reports unknown globals.
  { rules: { 'no-undef': 'off', eqeqeq: 'error' } },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ['test/**', 'bench/**'],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  forbid(['src/functions/**', 'src/api/**'], ['sandbox', 'cli'], 'The app ships without these.'),
  forbid(['src/pipeline/**'], [...ENTRY, 'sandbox'], 'The pipeline does not know its callers.'),
  forbid(
    ['src/*.ts', ...LOWER.map((folder) => `src/${folder}/**`)],
    [...ENTRY, 'pipeline', 'sandbox'],
    'Imports run from the entry points, through the pipeline, to here.',
  ),
  forbid(
    ['src/sandbox/*.ts'],
    [...ENTRY, 'pipeline', 'intake', 'mapping', 'queue', 'store', 'writeback'],
    'The sandbox shares no code with the app that it tests.',
  ),
  {
    files: ['src/sandbox/*/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: '^\\.\\./\\.\\./', message: 'A simulator shares no code with its client.' },
          ],
        },
      ],
    },
  },
);
