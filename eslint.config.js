// The linter's rules, including which folders of src/ may import which.
import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// What each folder of src/ may import. Imports run downward, and protocols do not know each other.
const base = ['wire', 'time'];
const protocols = ['l2tp', 'frame-relay', 'bfd', 'ldp', 'bgp', 'vpls', 'vlanhello', 'interworking'];
const layers = {
  wire: ['time'],
  time: [],
  dataplane: base,
  l2tp: base,
  'frame-relay': base,
  bfd: base,
  ldp: base,
  bgp: base,
  vpls: [...base, 'bgp'],
  vlanhello: base,
  interworking: [...base, 'frame-relay'],
  config: [...base, ...protocols, 'dataplane'],
  gateway: [...base, ...protocols, 'dataplane', 'config'],
  'scripted-peer': [...base, ...protocols, 'dataplane', 'config'],
  decode: [...base, ...protocols],
  import: [...base, 'config'],
  management: [...base, ...protocols, 'dataplane', 'config', 'gateway'],
};
// A new folder may import only `base`, and only src/cli may import it, until it is listed above.
const folders = readdirSync(new URL('src', import.meta.url));
const allowedFor = (folder) => (folder === 'cli' ? folders : (layers[folder] ?? base));

// The protocols that each part of the gateway may know, whether as src/NAME or as src/gateway/NAME.
const gatewayParts = {
  model: [],
  platform: [],
  paths: [],
  lines: ['frame-relay', 'vlanhello'],
  l2tp: ['l2tp'],
  mpls: ['ldp'],
  vccv: ['bfd'],
  interworking: ['interworking', 'frame-relay'],
  vpls: ['bgp', 'vpls', 'mpls'],
};

const banFolder = (from, other) => ({ regex: `^(\\.\\./)+${other}/`, message: `src/${from} may not import ${other}.` });
const bansOf = (folder) =>
  folders
    .filter((other) => other !== folder && !allowedFor(folder).includes(other))
    .map((other) => banFolder(folder, other));
const restrict = (folder, patterns) => ({
  files: [`src/${folder}/**/*.ts`],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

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
      'no-restricted-syntax': [
        'error',
        {
          selector: "BinaryExpression[operator='instanceof'][right.name=/(Peer|Carrier|Line|Lcce)$/]",
          message: 'Switch over the kind instead, so that the compiler finds this place when a kind is added.',
        },
      ],
    },
  },
  { files: ['test/**', 'bench/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  folders.map((folder) => restrict(folder, bansOf(folder))),
  Object.entries(gatewayParts).map(([part, known]) =>
    restrict(`gateway/${part}`, [
      ...bansOf('gateway'),
      ...[...protocols, 'mpls', 'lines']
        .filter((other) => !known.includes(other))
        .map((other) => banFolder(`gateway/${part}`, other)),
      { regex: '^\\.\\./[^/]+\\.js$', message: 'Only the top of src/gateway knows every protocol.' },
    ]),
  ),
);
