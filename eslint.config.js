import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// What each folder of src/ may import. Imports run downward, and protocols do not know each other.
const base = ['wire', 'time'];
const protocols = ['l2tp', 'frame-relay', 'ldp', 'bgp', 'vpls', 'vlanhello'];
const layers = {
  wire: ['time'],
  time: [],
  dataplane: base,
  l2tp: base,
  'frame-relay': base,
  ldp: base,
  bgp: base,
  vpls: [...base, 'bgp'],
  vlanhello: base,
  config: [...base, ...protocols, 'dataplane'],
  gateway: [...base, ...protocols, 'dataplane', 'config'],
  'scripted-peer': [...base, ...protocols, 'dataplane', 'config'],
  decode: [...base, ...protocols],
  management: [...base, ...protocols, 'dataplane', 'config', 'gateway'],
};
const folders = [...Object.keys(layers), 'cli'];

export default tseslint.config(
  { ignores: ['dist', 'build', 'coverage'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['web/**'], languageOptions: { globals: globals.browser } },
  { files: ['**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': 'off',
    },
  },
  { files: ['test/**', 'bench/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  Object.entries(layers).map(([folder, allowed]) => ({
    files: [`src/${folder}/**/*.ts`],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: folders
            .filter((other) => other !== folder && !allowed.includes(other))
            .map((other) => ({ regex: `^(\\.\\./)+${other}/`, message: `src/${folder} may not import src/${other}.` })),
        },
      ],
    },
  })),
);
